"""`--max-attenuation`: keep some of what the method takes out."""

from kse_cli.engine.stage import Rest, Segment, Stage


class AttenuationLimit(Stage):
    @property
    def is_on(self) -> bool:
        return self.method.engine_max_attenuation is not None

    def __call__(self, segment: Segment, rest: Rest) -> Segment:
        kept = 10 ** (-(self.method.engine_max_attenuation or 0) / 20)
        out = rest(segment)
        samples = out.samples
        samples *= 1 - kept
        samples += kept * segment.samples
        return out
