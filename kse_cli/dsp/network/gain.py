"""A Wiener gain for every bin: from one network up to 8 kHz, and from a small one above."""

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.network.features import BINS, describe, features, to_bins
from kse_cli.dsp.network.unet import Networks
from kse_cli.dsp.simd.jit import kernel

FLOOR = 0.01
TREBLE_BANDS, TREBLE_WIDTH = 64, 12  # even bands of 375 Hz, up to 24 kHz
_GUIDES = BINS // TREBLE_WIDTH  # those under 8 kHz


def wiener_gain(networks: Networks, power: Floats, noise: Floats | None, dereverb: bool) -> Floats:
    """For (frames, bins) of power, with bins about 31.25 Hz apart. `noise` is one known frame."""
    output = networks("gain")(features(power, noise))
    bands = logistic(output[..., 0])  # of the log a priori SNR
    if dereverb:
        bands *= logistic(output[..., 1])  # the share of the speech that is not late
    low = to_bins(np.maximum(bands, FLOOR), min(power.shape[1], BINS))
    if power.shape[1] <= BINS:
        return low
    output = networks("treble")(treble_features(power, noise, low))
    return extended(low, np.maximum(logistic(output[..., 0]), FLOOR), power.shape[1])


def logistic(x: Floats) -> Floats:
    """In a form that cannot overflow."""
    out: Floats = np.tanh(x * np.float32(0.5))
    out += 1
    out *= 0.5
    return out


def treble_features(power: Floats, noise: Floats | None, low_gain: Floats) -> Floats:
    """Under 8 kHz the statistical gain gives way to the first network's, which knows speech."""
    described = describe(power, noise, _even_bands)
    kept = _even_bands(power[:, :BINS] * low_gain)[:, :_GUIDES]
    described[:, :_GUIDES, 3] = 2.5 * kept / _even_bands(power)[:, :_GUIDES] - 1
    return described


@kernel
def _even_bands(power: Floats) -> Floats:
    out = np.zeros((len(power), TREBLE_BANDS), np.float32)
    for t in range(len(power)):
        for band in range(min(power.shape[1] // TREBLE_WIDTH, TREBLE_BANDS)):
            total, first = np.float32(0), np.uint64(band * TREBLE_WIDTH)
            for k in range(TREBLE_WIDTH):
                total += power[t, first + np.uint64(k)]
            out[t, band] = total * np.float32(1 / TREBLE_WIDTH)
    return out


@kernel
def extended(low: Floats, treble: Floats, bins: int) -> Floats:
    """`low`, continued by lines from one band's centre to the next. The last gain holds on."""
    out = np.empty((len(low), bins), np.float32)
    last = min(bins // TREBLE_WIDTH, TREBLE_BANDS) - 1
    for t in range(len(low)):
        row = out[t]
        for band in range(_GUIDES - 1, last):
            first = np.uint64(band * TREBLE_WIDTH + TREBLE_WIDTH // 2)
            here, rise = treble[t, band], treble[t, band + 1] - treble[t, band]
            for k in range(TREBLE_WIDTH):
                row[first + np.uint64(k)] = here + rise * np.float32((k + 0.5) / TREBLE_WIDTH)
        row[last * TREBLE_WIDTH + TREBLE_WIDTH // 2 :] = treble[t, last]
        for k in range(BINS):
            row[k] = low[t, k]
    return out
