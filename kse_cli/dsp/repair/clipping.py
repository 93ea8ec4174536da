"""Clipping: which samples were cut off, and the peaks that they were."""

from typing import NamedTuple

import numpy as np

from kse_cli.arrays import Floats, Ints
from kse_cli.dsp.repair import plateaus, smoother, spans

_PIECE_SECONDS = 5  # has levels of its own, as a recording may be cut from several
_FEWEST_BLURRED_SECONDS = 0.004
_LONGEST_SECONDS = 0.02  # a longer run is no crest of a voice

_ROUNDS = 5
_FIRST_GUESS = 0.1  # beyond the level
_PUSH = 0.1


class Clipping(NamedTuple):
    places: Ints
    bounds: Floats  # at each place, the value that the sample lay beyond
    sides: Floats  # 1 for above it, and -1 for below


def find(samples: Floats, rate: int) -> Clipping:
    pieces = np.array_split(samples, max(1, round(len(samples) / (rate * _PIECE_SECONDS))))
    ordered = [np.sort(piece) for piece in pieces]
    above = _beyond(pieces, ordered, rate, 1)
    below = _beyond(pieces, [-values[::-1] for values in ordered], rate, -1)
    places, bounds = np.r_[above[0], below[0]], np.r_[above[1], below[1]]
    order = np.argsort(places)
    return Clipping(places[order], bounds[order], np.where(order < len(above[0]), 1.0, -1.0))


def _beyond(
    pieces: list[Floats], ordered: list[Floats], rate: int, side: int
) -> tuple[Ints, Floats]:
    """The places and bounds of what is clipped on one side, which is the top of `ordered`."""
    own = [plateaus.highest(values, rate * _FEWEST_BLURRED_SECONDS) for values in ordered]
    found = sorted(filter(None, own))
    if not found:
        return np.zeros(0, np.intp), np.zeros(0)
    flags, bounds = [], []
    for piece, values, plateau in zip(pieces, ordered, own, strict=True):
        # A piece with too few samples at a level to tell takes one that it does not pass.
        fitting = (other for other in found if values[-1] <= other.level + 2 * other.blur)
        taken = plateau or next(fitting, plateaus.Plateau(np.inf, 0))
        flags.append(plateaus.cut_off(side * piece, taken))
        bounds.append(side * np.minimum(side * piece, taken.level))
    runs = spans.of(np.concatenate(flags))
    places = spans.places(runs[spans.lengths(runs) <= rate * _LONGEST_SECONDS])
    return places, np.concatenate(bounds)[places].astype(float)


def mend(samples: Floats, rate: int, clipping: Clipping) -> None:
    """Raise the peaks again, in place.

    A sample that lies beyond a bound is expected well beyond it, and not on it. So each round
    takes a Newton step against a logarithmic barrier, which to the smoother is an observation
    at twice the present distance from the bound.
    """
    places, bounds, sides = clipping
    if not len(places):
        return
    excess = np.full(len(places), _FIRST_GUESS * np.abs(bounds - samples.mean()).mean())
    for turn in range(_ROUNDS):
        samples[places] = bounds + sides * excess
        means, precisions = bounds + sides * 2 * excess, _PUSH / excess**2
        estimate = smoother.refined(samples, rate, places, means, precisions, turn)
        excess = np.maximum(sides * (estimate - bounds), excess / 5)
    samples[places] = bounds + sides * excess
