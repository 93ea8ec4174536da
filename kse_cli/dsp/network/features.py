"""What the networks see of a spectrogram. The shipped weights depend on every constant here."""

from collections.abc import Callable

import numpy as np

from kse_cli.arrays import Floats, Ints
from kse_cli.dsp.simd.jit import kernel
from kse_cli.dsp.spectral.tracking import track_noise, two_way_snr

BINS = 257  # 31.25 Hz apart, up to 8 kHz
BANDS = 128
FEATURES = 4
SINGLE_BINS = 64

# One band a bin up to 2 kHz, where harmonics can be told apart; geometric spacing above.
_CENTRES = np.r_[:SINGLE_BINS, np.geomspace(SINGLE_BINS, BINS - 1, BANDS - SINGLE_BINS)]
_POSITION = np.interp(np.arange(BINS), _CENTRES, np.arange(BANDS))
_BELOW = np.minimum(_POSITION.astype(np.int64), BANDS - 2)
_SHARE = (_POSITION - _BELOW).astype(np.float32)
_WIDTH = np.bincount(_BELOW, 1 - _SHARE, BANDS) + np.bincount(_BELOW + 1, _SHARE, BANDS)

# The mean from 200 to 4000 Hz: present at every rate, and above rumble.
_SPEECH = np.r_[np.zeros(6), np.full(122, 1 / 122)].astype(np.float32)[:, None]
_REACH = 125  # frames on each side of a moving mean: 2 s


def features(power: Floats, noise: Floats | None = None) -> Floats:
    """(frames, BANDS, FEATURES), all independent of level. Missing upper bins count as silent.

    `noise` is one frame of known noise power, to use in place of the tracker's.
    """
    return describe(power, noise, to_bands)


def describe(power: Floats, noise: Floats | None, pool: Callable[[Floats], Floats]) -> Floats:
    """The features of the bands that `pool` makes of the bins."""
    level = _moving_mean(power[:, : len(_SPEECH)] @ _SPEECH, _REACH)
    bands = pool(power)
    bands += 1e-7 * level
    floor = track_noise(bands, keep=0.9) if noise is None else pool(noise) + 1e-7 * level
    posterior = bands / floor
    snr = two_way_snr(posterior, keep=0.95)
    log_power = np.log(bands)
    return _stack(
        log_power, np.log(level[:, 0]), _moving_mean(log_power, _REACH), np.log(posterior), snr
    )


def to_bands(power: Floats) -> Floats:
    """(frames, BANDS): the weighted mean of each band's bins."""
    bands = _pool(power, _BELOW, _SHARE)
    bands *= (1 / _WIDTH).astype(np.float32)
    return bands


def to_bins(values: Floats, bins: int = BINS) -> Floats:
    """Interpolate (frames, BANDS) to (frames, bins)."""
    return _interpolate(np.ascontiguousarray(values), _BELOW[:bins], _SHARE[:bins])


@kernel
def _pool(power: Floats, below: Ints, share: Floats) -> Floats:
    out = np.zeros((len(power), BANDS), np.float32)
    for t in range(len(power)):
        row, into = power[t], out[t]
        for k in range(SINGLE_BINS):
            into[k] = row[k]
        for k in range(SINGLE_BINS, min(len(row), BINS)):
            upper, band = share[k] * row[k], np.uint64(below[k])
            into[band] += row[k] - upper
            into[band + np.uint64(1)] += upper
    return out


@kernel
def _interpolate(values: Floats, below: Ints, share: Floats) -> Floats:
    out = np.empty((len(values), len(below)), np.float32)
    for t in range(len(values)):
        row, into = values[t], out[t]
        for k in range(SINGLE_BINS):
            into[k] = row[k]
        for k in range(SINGLE_BINS, len(below)):
            band = np.uint64(below[k])
            into[k] = row[band] + share[k] * (row[band + np.uint64(1)] - row[band])
    return out


@kernel
def _moving_mean(values: Floats, reach: int) -> Floats:
    frames, width = values.shape
    out = np.empty((frames, width), np.float32)
    running = np.zeros(width, np.float64)
    for t in range(-reach, frames):
        if t + reach < frames:
            for k in range(width):
                running[k] += values[t + reach, k]
        if t > reach:
            for k in range(width):
                running[k] -= values[t - reach - 1, k]
        if t >= 0:
            scale = 1 / (min(t + reach + 1, frames) - max(t - reach, 0))
            for k in range(width):
                out[t, k] = running[k] * scale
    return out


@kernel
def _stack(
    log_power: Floats, log_level: Floats, usual: Floats, log_posterior: Floats, snr: Floats
) -> Floats:
    out = np.empty((*snr.shape, FEATURES), np.float32)
    one = np.float32(1)
    for t in range(len(snr)):
        for k in range(snr.shape[1]):
            out[t, k, 0] = (log_power[t, k] - log_level[t]) * np.float32(0.3) + one
            out[t, k, 1] = (log_power[t, k] - usual[t, k]) * np.float32(0.4)
            out[t, k, 2] = (log_posterior[t, k] - one) * np.float32(0.4)
            out[t, k, 3] = np.float32(2.5) * snr[t, k] / (one + snr[t, k]) - one
    return out
