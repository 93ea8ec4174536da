"""A Wiener gain for each STFT bin, from statistics alone. Frames are 32 ms, 16 ms apart."""

import numpy as np
import scipy.fft

from kse_cli.arrays import Floats
from kse_cli.dsp.simd.jit import kernel
from kse_cli.dsp.spectral.tracking import two_way_snr

_CEPSTRAL_WEIGHT = 0.6  # in the geometric mean of the two SNR estimates
_LOG_BIAS = 0.8  # the mean of a log is below the log of the mean
_LOWEST_VOICE_HZ = 80


def wiener_gain(power: Floats, noise: Floats, rate: int) -> Floats:
    """Two estimates of the a priori SNR, each run forward and backward, and combined.

    The decision-directed one removes more noise; the cepstral one keeps weak harmonics and onsets.
    """
    noise = noise * np.float32(1.3)
    speech = _cepstrally_smoothed(np.log(np.maximum(power - noise, 0.03 * noise)), rate)
    log_snr = np.log(two_way_snr(power / noise))
    log_snr *= 1 - _CEPSTRAL_WEIGHT
    log_snr += _CEPSTRAL_WEIGHT * (speech + _LOG_BIAS - np.log(noise))
    gain = _lower_lone_peaks(1 / (1 + np.exp(-log_snr)))
    hertz = np.linspace(0, rate / 2, power.shape[1], dtype=np.float32)
    gain *= np.minimum(hertz / _LOWEST_VOICE_HZ, 1) ** 2
    # In a nearly clean recording the tracker finds mostly speech, so less is taken away.
    voice = (hertz >= 200) & (hertz < 4000)
    snr_db = 10 * np.log10(power[:, voice].mean() / np.median(noise[:, voice].mean(axis=1)))
    kept = float(np.interp(snr_db, (26, 41), (0.03, 0.28)))
    return kept + (1 - kept) * gain


def _cepstrally_smoothed(log_power: Floats, rate: int) -> Floats:
    """Smooth in time all but the envelope and the pitch (Breithaupt, Gerkmann and Martin, 2008)."""
    cepstrum = scipy.fft.idct(log_power, type=1, overwrite_x=True)
    milliseconds = np.arange(cepstrum.shape[1]) * 1000 / rate
    keep = np.select([milliseconds < 0.3, milliseconds < 1.3], [0.2, 0.4], 0.92).astype(np.float32)
    pitches = round(rate / 400), round(rate / 72)
    smoothed = _smooth_both_ways(
        cepstrum, keep, *pitches, 0.3 * (16000 / rate) ** 0.5, rate // 5300
    )
    return np.asarray(scipy.fft.dct(smoothed, type=1, overwrite_x=True))


@kernel
def _smooth_both_ways(
    cepstrum: Floats, keep: Floats, shortest: int, longest: int, voiced: float, reach: int
) -> Floats:
    frames, size = cepstrum.shape
    pitch = np.zeros(frames, np.int64)
    for t in range(frames):
        row, strongest = cepstrum[t], voiced
        for q in range(shortest, longest):
            peak = row[q - 1] + row[q] + row[q + 1]
            if peak > strongest:
                strongest, pitch[t] = peak, q
    out = np.zeros_like(cepstrum)
    for first, last, step in ((0, frames, 1), (frames - 1, -1, -1)):
        state = cepstrum[first].copy()
        for t in range(first, last, step):
            row, into = cepstrum[t], out[t]
            low, high = (pitch[t] - reach, pitch[t] + reach) if pitch[t] else (0, -1)
            for q in range(size):
                old = np.float32(0.2) if low <= q <= high else keep[q]
                state[q] = row[q] + old * (state[q] - row[q])
                into[q] += np.float32(0.5) * state[q]
    return out


@kernel
def _lower_lone_peaks(gain: Floats) -> Floats:
    """Pull uncertain gains towards their neighbours': a lone peak is heard as musical noise."""
    frames, bins = gain.shape
    out, column = np.empty_like(gain), np.empty(bins + 4, np.float32)
    for t in range(frames):
        before, now, after = gain[max(t - 1, 0)], gain[t], gain[min(t + 1, frames - 1)]
        for k in range(bins):
            column[k + 2] = before[k] + now[k] + after[k]
        column[:2], column[-2:] = column[2], column[-3]
        for k in range(bins):
            around = column[k] + column[k + 1] + column[k + 2] + column[k + 3] + column[k + 4]
            pulled, sure = np.sqrt(now[k] * around / np.float32(15)), now[k] ** 8
            out[t, k] = pulled + sure * (now[k] - pulled)
    return out
