"""What a stage is, and what passes from one to the next."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Self

from kse_cli.arrays import Flags, Floats
from kse_cli.methods.base import Method

SHORTEST_SECONDS = 0.032  # a recording under one frame has no statistics, and passes as it is

Findings = Counter[Any]  # each stage has keys of its own; "frames" is the recording's length


@dataclass(frozen=True)
class Segment:
    """Audio is contiguous float32 (channels, frames). No stage writes to what it is given."""

    samples: Floats
    rate: int
    start: int = 0  # the position of its first frame in the recording
    own: slice = field(default_factory=lambda: slice(None))  # the rest is context
    holes: Flags | None = None  # the frames that the decoder lost, if there are any
    noise: Floats | None = None  # a sample of the noise, of any length
    clean: Floats | None = None  # the reference, frame for frame
    gain: Floats | None = None  # the method's Kalman gain at even steps, for plots
    found: Findings = field(default_factory=Counter)  # what stages count in `own`, to tell of

    @property
    def is_too_short(self) -> bool:
        return bool(self.samples.shape[1] < self.rate * SHORTEST_SECONDS)

    def with_samples(self, samples: Floats) -> "Segment":
        return replace(self, samples=samples)

    def changed(self, change: Callable[[Floats], Floats]) -> "Segment":
        """With the same change to its samples and to both hints."""
        noise, clean = (None if hint is None else change(hint) for hint in (self.noise, self.clean))
        return replace(self, samples=change(self.samples), noise=noise, clean=clean)


Rest = Callable[[Segment], Segment]  # the later stages, and then the method


@dataclass(frozen=True)
class Stage:
    """A pure function of one segment, so segments can run in any order and on any thread."""

    method: Method  # which carries the settings of the stages too

    key: ClassVar[str]  # the setting that turns it on, if it `surveys`
    context: ClassVar[float] = 0  # the seconds that it needs on each side of what it gives
    surveys: ClassVar[bool] = False  # whether it must see the whole recording first
    shapes_output: ClassVar[bool] = True  # or else it only looks, and its code outdates nothing

    @property
    def is_on(self) -> bool:
        return True

    def channels(self, given: int) -> int:
        """How many it gives."""
        return given

    def surveyed(self, blocks: Iterable[Floats], rate: int) -> Self:
        """If it `surveys`: the stage for a recording, from its (frames, channels) blocks."""
        raise NotImplementedError

    def __call__(self, segment: Segment, rest: Rest) -> Segment:
        """Prepare the segment, hand it to `rest`, and finish what comes back, which it may change
        in place. The result has the segment's rate and frames."""
        raise NotImplementedError

    def notes(self, found: Findings, rate: int) -> Iterable[str]:
        """What the user should know, from the findings of all of a recording's segments."""
        return ()
