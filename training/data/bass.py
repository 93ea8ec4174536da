"""What lies under a voice's pitch is rumble, even in a recording that counts as clean.

Left in the target, it teaches a network to let noise through there whenever someone speaks.
"""

import numpy as np

from kse_cli.arrays import Complexes, Floats
from kse_cli.dsp.spectral.stft import power
from training.data.corpus import RATE

_HIGHEST, _LOWEST = 400, 64  # of a talker's pitch, in Hz
_MARGIN = 0.77  # costs the lowest notes' fundamental 0.4 dB


def above_rumble(speech: Complexes) -> Floats:
    """A high-pass response for the bins of (frames, bins) of speech."""
    hertz = np.linspace(1, RATE / 2, speech.shape[1])
    return np.asarray(1 / (1 + (_MARGIN * _low_pitch(speech, hertz) / hertz) ** 12), np.float32)


def _low_pitch(speech: Complexes, hertz: Floats) -> float:
    """The tenth percentile over the clearly voiced frames, each by its autocorrelation."""
    heard = power(speech) * ((hertz > _LOWEST) & (hertz < 1500))
    loudness = heard.sum(axis=1)
    # The root flattens the formants, whose ringing would pass for a high pitch.
    correlation = np.fft.irfft(np.sqrt(heard[loudness > 0.1 * loudness.mean()]))
    lags = np.arange(RATE // _HIGHEST, RATE // _LOWEST)
    peaks = correlation[:, lags] / correlation[:, :1]
    pitches = RATE / lags[peaks.argmax(axis=1)][peaks.max(axis=1) > 0.2]
    return float(np.percentile(pitches, 10)) if len(pitches) > 10 else _LOWEST
