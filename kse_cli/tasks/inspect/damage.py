"""What the detectors of `--repair` find in a stretch of a recording."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.repair import clicks, clipping, dropouts, lines


@dataclass
class Damage:
    clipped: int = 0  # samples
    clicks: int = 0
    dropouts: int = 0
    hum: Counter[int] = field(default_factory=Counter)  # the samples with each fundamental

    @classmethod
    def of(cls, audio: Floats, rate: int) -> Self:
        """Of (channels, frames). They mostly share their damage, so the worst stands for all."""
        worst = cls()
        for number, samples in enumerate(audio):
            if number and np.array_equal(samples, audio[0]):
                continue
            worst.clipped = max(worst.clipped, len(clipping.find(samples, rate).places))
            worst.clicks = max(worst.clicks, len(clicks.find(samples, rate).spans))
            worst.dropouts = max(worst.dropouts, len(dropouts.find(samples, rate)))
            if not worst.hum and (hertz := lines.hum_hz(samples, rate)):
                worst.hum[round(hertz)] = len(samples)
        return worst

    def add(self, other: Self) -> None:
        self.clipped += other.clipped
        self.clicks += other.clicks
        self.dropouts += other.dropouts
        self.hum += other.hum

    @property
    def hum_hz(self) -> int | None:
        """The one that lasts longest."""
        return self.hum.most_common(1)[0][0] if self.hum else None
