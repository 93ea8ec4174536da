"""Serve any rate, and linked channels, with a method that takes mono at 8 to 16 kHz."""

import numpy as np

from kse_cli.arrays import Complexes, Floats
from kse_cli.audio.resample import resample
from kse_cli.methods.base import Clip, Estimate, Method

_LOWEST, _HIGHEST = 8000, 16000
_LOW_HOP = 256  # of the STFT at 16 kHz
_SEAM = 240  # the bin at 7.5 kHz, above which a resampler rolls off


def enhance(method: Method, clip: Clip) -> Estimate:
    """Samples and hints are (channels, frames), and so is the result."""
    if method.takes_native_audio or (len(clip.samples) == 1 and clip.rate <= _HIGHEST):
        return _resampled(
            method, clip.rate, max(clip.rate, _LOWEST), clip.samples, clip.noise, clip.clean
        )
    return _through_spectra(method, clip)


def _resampled(
    method: Method,
    rate: float,
    inner: int,
    samples: Floats,
    noise: Floats | None,
    clean: Floats | None,
) -> Estimate:
    """Run the method at the rate `inner`."""

    def given(audio: Floats) -> Floats:
        audio = np.ascontiguousarray(resample(audio.T, rate, inner).T)
        return audio if method.takes_native_audio else audio[0]

    hints = (None if hint is None else given(hint) for hint in (noise, clean))
    speech, gain = method.enhance(Clip(given(samples), inner, *hints))
    speech = resample(np.asarray(speech, np.float32).T, inner, rate, samples.shape[1]).T
    return Estimate(np.ascontiguousarray(speech).reshape(samples.shape), gain)


def _through_spectra(method: Method, clip: Clip) -> Estimate:
    """One STFT at the file's rate parts the low band, mixes the channels, and puts all back."""
    from kse_cli.dsp.spectral.stft import Stft, mean_power, power, strongest
    from kse_cli.dsp.spectral.tracking import high_band_gain

    stft = Stft.at(clip.rate)
    low = Stft(min(stft.hop, _LOW_HOP))
    ratio = low.hop / stft.hop
    scale = np.float32(ratio**0.5)

    def guide(spectra: Complexes) -> Complexes:
        """The low band of one channel, with the power of all: a sum could cancel the speech."""
        band = spectra[..., : low.hop + 1] * scale
        one: Complexes = band[strongest(band)]
        return one if len(band) == 1 else one * np.sqrt(mean_power(band) / power(one))

    def sound(spectrum: Complexes) -> Floats:
        return low.inverse(spectrum[None], (len(spectrum) - 1) * low.hop)

    spectra = stft.forward(clip.samples)
    before, inner = guide(spectra), min(max(clip.rate, _LOWEST), _HIGHEST)
    hints = (None if x is None else sound(guide(stft.forward(x))) for x in (clip.noise, clip.clean))
    speech, kalman_gain = _resampled(method, clip.rate * ratio, inner, sound(before), *hints)
    after, heard = low.forward(speech[0]), power(before)

    seam = _SEAM if clip.rate > _HIGHEST else low.hop + 1
    gain = np.ones(spectra.shape[1:], np.float32)
    if len(spectra) == 1:
        spectra[0, :, :seam] = after[:, :seam] * (1 / scale)
    else:  # the real gain that comes closest to what the method did
        gain[:, :seam] = np.clip((after * before.conj()).real / heard, 0, 1)[:, :seam]
    if clip.rate > _HIGHEST:
        kept, total = (x[:, seam // 2 : seam].sum(axis=1) for x in (power(after), heard))
        gain[:, seam:] = high_band_gain(mean_power(spectra)[:, seam:], kept / total)
    return Estimate(stft.inverse(spectra, clip.samples.shape[1], gain), kalman_gain)
