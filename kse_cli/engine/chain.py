"""Join stages into one function, with the method at its end."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kse_cli.engine.stage import Rest, Segment, Stage
from kse_cli.errors import UsageError
from kse_cli.methods.base import Clip, Method


def chained(stages: Sequence[Stage], method: Method) -> Rest:
    """One function that takes a segment through all of them."""
    rest: Rest = functools.partial(_enhanced, method)
    for stage in reversed(stages):
        rest = functools.partial(stage, rest=rest)
    return rest


def _enhanced(method: Method, segment: Segment) -> Segment:
    given = segment if method.takes_native_audio else segment.changed(lambda audio: audio[0])
    try:
        speech, gain = method.enhance(Clip(given.samples, given.rate, given.noise, given.clean))
    except Exception as error:
        if not type(method).__module__.startswith("kse_cli."):
            error.add_note(f"raised by the plug-in {type(method).__module__}")
        raise
    speech = np.ascontiguousarray(speech, np.float32)
    if speech.size != given.samples.size:
        raise UsageError(
            f"the method {method.name} gave {speech.size} samples for a clip of "
            f"{given.samples.size}; its `enhance` must give as many as it takes"
        )
    return replace(segment, samples=speech.reshape(segment.samples.shape), gain=gain)
