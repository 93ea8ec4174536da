"""Blind estimates of noise power and a priori SNR on a spectrogram, run in both directions."""

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.simd.jit import kernel
from kse_cli.dsp.simd.lanes import exp

_SPEECH_SNR = 10 ** (15 / 10)  # the SNR that the presence test assumes of speech


def track_noise(power: Floats, keep: float = 0.9) -> Floats:
    """Noise power by speech presence probability (Gerkmann and Hendriks, 2012).

    `keep` is the share of the estimate that survives a frame. A first pass only finds a
    starting value, so no leading silence is needed. The passes that count run in opposite
    directions: each lags behind a change, and their geometric mean does not.
    """
    start = power[:200]
    settled = _follow_noise(start, start.mean(axis=0), keep, True)[0]
    forward = _follow_noise(power, settled, keep, False)
    backward = _follow_noise(power, forward[-1], keep, True)
    forward *= backward
    return np.sqrt(forward, out=forward)


@kernel
def _follow_noise(power: Floats, start: Floats, keep: float, backward: bool) -> Floats:
    frames, bins = power.shape
    out = np.empty((frames, bins), np.float32)
    noise = start.copy()
    lately = np.zeros(bins, np.float32)
    one, rate, cap = np.float32(1), np.float32(1 - keep), np.float32(0.99)
    odds, slope = np.float32(1 + _SPEECH_SNR), np.float32(_SPEECH_SNR / (1 + _SPEECH_SNR))
    for step in range(frames):
        t = frames - 1 - step if backward else step
        row, into = power[t], out[t]
        for k in range(bins):
            presence = one / (one + odds * exp(-min(slope * row[k] / noise[k], np.float32(40))))
            lately[k] += np.float32(0.1) * (presence - lately[k])
            # "Speech" that never pauses is noise that has risen: let some of it in.
            presence = min(presence, cap if lately[k] > cap else one)
            noise[k] += rate * (one - presence) * (row[k] - noise[k])
            into[k] = noise[k]
    return out


def two_way_snr(posterior: Floats, keep: float = 0.95) -> Floats:
    """A priori SNR from the a posteriori SNR, decision-directed (Ephraim and Malah, 1984).

    Run forward it misses onsets and smears endings; run backward, the reverse. The
    geometric mean of the two has neither delay.
    """
    snr = decision_directed(posterior, keep, False)
    snr *= decision_directed(posterior, keep, True)
    return np.sqrt(snr, out=snr)


@kernel
def decision_directed(posterior: Floats, keep: float, backward: bool) -> Floats:
    """One pass, with the Wiener estimate of the previous frame's speech."""
    frames, bins = posterior.shape
    out = np.empty((frames, bins), np.float32)
    previous = np.zeros(bins, np.float32)
    one, old, new = np.float32(1), np.float32(keep), np.float32(1 - keep)
    for step in range(frames):
        t = frames - 1 - step if backward else step
        row, into = posterior[t], out[t]
        for k in range(bins):
            snr = old * previous[k] + new * max(row[k] - one, np.float32(0))
            snr = min(max(snr, np.float32(3e-3)), np.float32(1e9))
            gain = snr / (one + snr)
            previous[k] = gain * gain * row[k]
            into[k] = snr
    return out


def high_band_gain(power: Floats, kept_below: Floats) -> Floats:
    """For the bins above a method's band, given the share of power it kept in its top octave.

    The geometric mean of their own Wiener gain and of the method's, which knows a fricative from
    a clatter better than statistics do.
    """
    power = np.ascontiguousarray(power)
    gain = two_way_snr(power / track_noise(power))
    gain /= gain + 1
    gain *= np.sqrt(np.minimum(kept_below, 1))[:, None]
    return np.sqrt(gain, out=gain)
