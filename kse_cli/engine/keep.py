"""`--keep`: spans that stay as they are, sample for sample."""

from collections.abc import Iterator

import numpy as np

from kse_cli.engine.stage import Findings, Rest, Segment, Stage
from kse_cli.spans import Span, parse_several

_FADE_SECONDS = 0.05  # outside each end of a span


class KeptSpans(Stage):
    @property
    def is_on(self) -> bool:
        return self.method.engine_keep is not None

    @property
    def _spans(self) -> list[Span]:
        return parse_several(self.method.engine_keep or "", "keep")

    def __call__(self, segment: Segment, rest: Rest) -> Segment:
        out = rest(segment)
        cleaned = out.samples
        original = segment.samples
        if len(cleaned) < len(original):  # a mix of the microphones could cancel what they hear
            original = original[np.abs(original).sum(axis=1).argmax(), None]
        fade = round(_FADE_SECONDS * segment.rate)
        for span in self._spans:
            kept = span.frames(segment.rate)
            start, stop = kept.start - segment.start, kept.stop - segment.start
            first, last = max(start - fade, 0), min(stop + fade, original.shape[1])
            if first >= last:
                continue
            frames = np.arange(first, last)
            outside = np.maximum(start - frames, frames + 1 - stop).clip(0) / (fade + 1)
            share = (np.sin(np.pi / 2 * outside) ** 2).astype(np.float32)
            before = original[:, first:last]
            cleaned[:, first:last] = before + share * (cleaned[:, first:last] - before)
        return out

    def notes(self, found: Findings, rate: int) -> Iterator[str]:
        for span in self._spans:
            if 0 < found["frames"] <= span.frames(rate).start:
                yield f"it ends before the span to keep, which starts at {span.start:g} s"
