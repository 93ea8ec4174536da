"""Several channels as one, for what can only be scored or played in mono."""

import numpy as np

from kse_cli.arrays import Floats

_DEAD = 1e-4  # of the loudest channel's power
_INVERTED = -0.5  # correlation with the loudest channel


def mono_mix(audio: Floats) -> Floats:
    """The mean of (frames, channels), with inverted channels turned over and dead ones left out."""
    if audio.shape[1] == 1 or not len(audio):
        return audio[:, 0]
    covariance = np.cov(audio.T, bias=True)
    power = covariance.diagonal()
    loudest = power.argmax()
    signs = np.where(covariance[loudest] < _INVERTED * np.sqrt(power * power[loudest]), -1, 1)
    live = power >= _DEAD * power[loudest]
    signs *= signs[live][0]  # so that the mix has the first channel's polarity
    return np.asarray(audio[:, live] @ (signs[live] / live.sum()), audio.dtype)
