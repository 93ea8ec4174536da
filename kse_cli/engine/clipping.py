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

        if any(map(plateaus.is_clearly_clipped, segment.samples[:, segment.own])):
            segment.found["clearly clipped"] += 1
        return rest(segment)

    def notes(self, found: Findings, rate: int) -> Iterator[str]:
        if found["clearly clipped"]:
            yield "it is clipped; --repair restores the peaks"
