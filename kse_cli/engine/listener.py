"""The default method, for stages that must tell speech from noise whatever the method in use."""

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.engine.chain import chained
from kse_cli.engine.level import Level, Silence
from kse_cli.engine.rates import Rate
from kse_cli.engine.stage import Segment
from kse_cli.methods.stft_kf import StftKf

_METHOD = StftKf()
_CLEANED = chained([stage(_METHOD) for stage in (Silence, Level, Rate)], _METHOD)


def speech_in(samples: Floats, rate: int) -> Floats:
    """Of (frames,), or of (channels, frames) under one gain."""
    segment = Segment(np.ascontiguousarray(np.atleast_2d(samples)), rate)
    return _CLEANED(segment).samples.reshape(samples.shape)
