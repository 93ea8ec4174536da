"""`--level-talkers`: bring quiet and loud talkers to one level, after the method."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, Self

from kse_cli.arrays import Floats
from kse_cli.engine.listener import speech_in
from kse_cli.engine.stage import Rest, Segment, Stage
from kse_cli.methods.stft_kf import StftKf

if TYPE_CHECKING:
    from kse_cli.dsp.talkers.levelling import Target


@dataclass(frozen=True)
class Talkers(Stage):
    target: "Target | None" = None

    context: ClassVar[float] = 6  # so that both segments see all of a phrase at their seam
    surveys: ClassVar[bool] = True
    key: ClassVar[str] = "level_talkers"

    @property
    def is_on(self) -> bool:
        return self.method.engine_level_talkers

    @property
    def _gives_speech_alone(self) -> bool:
        """Or else enough noise stays to pass for a quiet talker."""
        method = self.method
        is_neural = isinstance(method, StftKf) and method.estimator == "neural"
        return is_neural and method.engine_max_attenuation is None

    def surveyed(self, blocks: Iterable[Floats], rate: int) -> Self:
        from kse_cli.dsp.talkers.levelling import Target  # late, here and below, as it loads Numba

        return replace(self, target=Target.of(blocks, rate))

    def __call__(self, segment: Segment, rest: Rest) -> Segment:
        from kse_cli.dsp.talkers.levelling import levelled

        out = rest(segment)
        if self.target is None or segment.is_too_short:
            return out
        noisy, rate = segment.samples, segment.rate
        speech = out.samples if self._gives_speech_alone else speech_in(noisy, rate)
        return out.with_samples(levelled(out.samples, speech, noisy, rate, self.target))
