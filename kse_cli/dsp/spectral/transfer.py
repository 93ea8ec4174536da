"""Carry what a method did to one signal over to another: other channels, or higher frequencies."""

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.spectral.stft import POWER_FLOOR, Stft, power
from kse_cli.dsp.spectral.tracking import track_noise, two_way_snr


def with_common_gain(noisy: Floats, enhanced: Floats, rate: int) -> Floats:
    """`noisy` under the one real gain a bin that comes closest to `enhanced` in all channels.

    One gain keeps every level and phase difference between channels, and so the stereo image.
    """
    stft, peak = Stft.at(rate), max(np.abs(noisy).max(), np.float32(1e-37))
    spectra = [stft.forward(channel / peak) for channel in noisy.T]
    kept = np.zeros(spectra[0].shape, np.float32)
    total = np.full_like(kept, POWER_FLOOR**2)
    for spectrum, channel in zip(spectra, enhanced.T, strict=True):
        kept += (stft.forward(channel / peak) * spectrum.conj()).real
        total += np.abs(spectrum) ** 2
    gain = np.clip(kept / total, 0, 1)
    return np.stack([stft.inverse(spectrum * gain, len(noisy)) * peak for spectrum in spectra], 1)


def enhance_high_band(
    high: Floats, rate: int, low: Floats, enhanced: Floats, low_rate: int
) -> Floats:
    """Denoise the part of a signal that lies above the band a method has `enhanced`.

    The gain is the geometric mean of the band's own Wiener gain and of the method's gain in
    its top octave, which knows a fricative from a clatter better than statistics do.
    """
    low_stft, stft = Stft.at(low_rate), Stft.at(rate)
    before, after = (
        power(low_stft.forward(x))[:, low_stft.hop // 2 :].sum(axis=1) for x in (low, enhanced)
    )
    spectrum = stft.forward(high)
    frames = np.arange(len(spectrum)) * (stft.hop / rate) / (low_stft.hop / low_rate)
    top_octave = np.interp(frames, np.arange(len(before)), np.sqrt(np.minimum(after / before, 1)))
    posterior = power(spectrum)
    posterior /= track_noise(posterior)
    gain = two_way_snr(posterior)
    gain /= gain + 1
    gain *= top_octave[:, None].astype(np.float32)
    spectrum *= np.sqrt(gain, out=gain)
    return stft.inverse(spectrum, len(high))
