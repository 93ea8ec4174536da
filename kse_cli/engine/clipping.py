"""Tell of clipping that nothing is set to mend."""

from collections.abc import Iterator

from kse_cli.engine.stage import Findings, Rest, Segment, Stage


class ClippingNotice(Stage):
    shapes_output = False

    @property
    def is_on(self) -> bool:
        return self.method.engine_repair is False

    def __call__(self, segment: Segment, rest: Rest) -> Segment:
        from kse_cli.dsp.repair import plateaus

        # With its context, as the own part of a live segment is too short to tell.
        if any(plateaus.is_clearly_clipped(each, segment.rate) for each in segment.samples):
            segment.found["clearly clipped"] += 1
        return rest(segment)

    def notes(self, found: Findings, rate: int) -> Iterator[str]:
        if found["clearly clipped"]:
            yield "it is clipped; --repair restores the peaks"
