"""A Wiener gain for every bin: from one network up to 8 kHz, and from a small one above."""

import functools

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.network.features import BINS, describe, features, speech_level, to_bins
from kse_cli.dsp.network.unet import Networks
from kse_cli.dsp.simd.sparse import Sparse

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


def _gains(output: Floats, factors: int) -> Floats:
    """Of a band's four outputs, the first is the log a priori SNR. The second is the same for the
    early sound against the late. Each gives a Wiener gain, and `factors` of them are multiplied."""
    gain = np.float32(1)
    for factor in range(factors):
        odds = np.negative(output[..., factor])
        with np.errstate(over="ignore", under="ignore"):  # infinite odds give a gain of 0
            np.exp(odds, out=odds)
        odds += 1
        gain = np.divide(gain, odds, out=odds)
    return np.maximum(gain, _FLOOR, out=odds)


def treble_features(power: Floats, noise: Floats | None, low_gain: Floats) -> Floats:
    """Under 8 kHz the statistical gain gives way to the first network's, which knows speech."""
    pool, guided = _even_bands(power.shape[1]), _GUIDES * TREBLE_WIDTH
    bands = pool(power)
    kept = _even_bands(guided)(power[:, :guided] * low_gain[:, :guided])
    share_kept = kept[:, :_GUIDES] / bands[:, :_GUIDES]
    described = describe(bands, speech_level(power), None if noise is None else pool(noise))
    described[:, :_GUIDES, 3] = 2.5 * share_kept - 1
    return described


def extended(low: Floats, treble: Floats, bins: int) -> Floats:
    """`low`, continued by lines from one band's centre to the next. The last gain holds on."""
    out = np.empty((len(low), bins), np.float32)
    out[:, :BINS] = low
    return _treble_lines(bins)(treble, out)


@functools.cache
def _even_bands(bins: int) -> Sparse:
    """The mean of each whole band's bins. Bands beyond the last are silent."""
    whole = min(bins // TREBLE_WIDTH, TREBLE_BANDS)
    return Sparse(np.repeat(np.eye(whole, TREBLE_BANDS), TREBLE_WIDTH, axis=0) / TREBLE_WIDTH)


@functools.cache
def _treble_lines(bins: int) -> Sparse:
    last = min(bins // TREBLE_WIDTH, TREBLE_BANDS) - 1
    in_bands = np.minimum((np.arange(BINS, bins) + 0.5) / TREBLE_WIDTH - 0.5, last)
    return Sparse(np.maximum(1 - np.abs(in_bands - np.arange(TREBLE_BANDS)[:, None]), 0))
