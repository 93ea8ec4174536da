"""A Wiener gain for every bin: from one network up to 8 kHz, and from a small one above."""

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.network.features import BINS, describe, features, to_bins
from kse_cli.dsp.network.unet import Networks
from kse_cli.dsp.simd.jit import kernel
from kse_cli.dsp.simd.lanes import exp

_FLOOR = 0.001
TREBLE_BANDS, TREBLE_WIDTH = 64, 12  # even bands of 375 Hz, up to 24 kHz
_GUIDES = BINS // TREBLE_WIDTH  # those under 8 kHz


def wiener_gain(networks: Networks, power: Floats, noise: Floats | None, dereverb: bool) -> Floats:
    """For (frames, bins) of power, with bins about 31.25 Hz apart. `noise` is one known frame."""
    output = networks("gain")(features(power, noise))
    low = to_bins(_gains(output, 2 if dereverb else 1), min(power.shape[1], BINS))
    if power.shape[1] <= BINS:
        return low
    output = networks("treble")(treble_features(power, noise, low))
    return extended(low, _gains(output, 1), power.shape[1])


@kernel
def _gains(output: Floats, factors: int) -> Floats:
    """Of a band's four outputs, the first is the log a priori SNR. The second is the same for the
    early sound against the late. Each gives a Wiener gain, and `factors` of them are multiplied."""
    logs, out = output.reshape(-1), np.ones(output.size // 4, np.float32)
    one, most = np.float32(1), np.float32(30)
    for factor in range(factors):
        for n in range(len(out)):
            odds = exp(-min(max(logs[4 * n + factor], -most), most))
            out[n] = max(out[n] / (one + odds), np.float32(_FLOOR))
    return out.reshape(output.shape[:2])


def treble_features(power: Floats, noise: Floats | None, low_gain: Floats) -> Floats:
    """Under 8 kHz the statistical gain gives way to the first network's, which knows speech."""
    described = describe(power, noise, _even_bands)
    _guide(power, low_gain, described)
    return described


@kernel
def _guide(power: Floats, gain: Floats, described: Floats) -> None:
    for t in range(len(power)):
        for band in range(_GUIDES):
            kept = total = np.float32(0)
            for k in range(TREBLE_WIDTH):
                at = np.uint64(band * TREBLE_WIDTH + k)
                kept, total = kept + power[t, at] * gain[t, at], total + power[t, at]
            described[t, band, 3] = 2.5 * kept / total - 1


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
