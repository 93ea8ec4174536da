"""Channels that hear one source go on together, and others one by one."""

from dataclasses import replace

import numpy as np

from kse_cli.engine.stage import Rest, Segment, Stage


class Channels(Stage):
    def __call__(self, segment: Segment, rest: Rest) -> Segment:
        noisy = segment.samples
        if self.method.oracle_noise and segment.clean is not None:
            segment = replace(segment, noise=noisy - segment.clean)
        if not self.method.needs_clean:
            segment = replace(segment, clean=None)
        if len(noisy) == 1 or segment.is_too_short:
            return rest(segment)
        from kse_cli.dsp.spectral.links import Links  # late, as it loads Numba

        links = Links.of(noisy, segment.rate) if self.method.engine_link_channels else None
        if links and links.complete:
            return rest(segment)
        out = np.empty_like(noisy)
        for index in range(len(noisy)):
            out[index] = rest(_channel(segment, index)).samples[0]
        return segment.with_samples(links.applied(noisy, out) if links else out)


def _channel(segment: Segment, index: int) -> Segment:
    return segment.changed(lambda audio: np.ascontiguousarray(audio[index, None]))
