"""`--repair`: mend clipping, clicks, dropouts and hum, before anything else hears them."""

from collections.abc import Iterator

import numpy as np

from kse_cli.arrays import Floats, Ints
from kse_cli.engine.stage import Findings, Rest, Segment, Stage
from kse_cli.methods.base import DAMAGE

_MOST_TONES = 3  # that a note names


class Repair(Stage):
    @property
    def is_on(self) -> bool:
        return bool(self.method.engine_repair)

    @property
    def _kinds(self) -> tuple[str, ...]:
        chosen = self.method.engine_repair
        return tuple(chosen.split("+")) if isinstance(chosen, str) else DAMAGE

    def __call__(self, segment: Segment, rest: Rest) -> Segment:
        if segment.is_too_short:
            return rest(segment)
        mended, found = segment.samples.copy(), Findings()
        for channel, samples in enumerate(mended):
            if channel and np.array_equal(segment.samples[channel], segment.samples[0]):
                samples[:] = mended[0]
            else:  # channels mostly share their damage, so the worst one stands for all
                found |= self._mend(samples, segment)
        segment.found.update(found)
        return rest(segment.with_samples(mended))

    def _mend(self, samples: Floats, segment: Segment) -> Findings:
        """One channel, in place. Each kind is found in what the ones before it have left."""
        from kse_cli.dsp.repair import clicks, clipping, dropouts, hum  # late, as they load Numba

        rate, found = segment.rate, Findings()
        first, last, _ = segment.own.indices(len(samples))

        def own(places: Ints) -> int:
            return int(np.count_nonzero((first <= places) & (places < last)))

        if "dropouts" in self._kinds:
            filled, faded = dropouts.mend(samples, rate, segment.holes)
            found["dropouts"], found["faded"] = own(filled[:, 0]), own(faded[:, 0])
        if "clipping" in self._kinds:
            clipped = clipping.find(samples, rate)
            clipping.mend(samples, rate, clipped)
            found["clipped"] = own(clipped.places)
        if "clicks" in self._kinds:
            heard = clicks.find(samples, rate)
            clicks.mend(samples, rate, heard)
            found["clicks"] = own(heard.spans[:, 0])
        if "hum" in self._kinds:
            for series in hum.remove(samples, rate):
                found["hum", series.fundamental] = round(1e6 * series.power)  # in millionths
        return found

    def notes(self, found: Findings, rate: int) -> Iterator[str]:
        mended = []
        if found["clipped"]:
            share = 100 * found["clipped"] / max(found["frames"], 1)
            mended.append(_counted(found["clipped"], "clipped sample") + f" ({share:.2g} %)")
        mended += [
            _counted(found[kind + "s"], kind) for kind in ("click", "dropout") if found[kind + "s"]
        ]
        if tones := _tones(found):
            mended.append(f"hum at {' and '.join(f'{hertz:.0f}' for hertz in tones)} Hz")
        if mended:
            yield f"mended {', '.join(mended)}"
        if found["faded"]:
            yield f"faded out and in at {_counted(found['faded'], 'gap')} too long to fill"


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _tones(found: Findings) -> list[float]:
    """The strongest fundamentals. Each stretch gives the same tone a little differently."""
    keys = (key for key, _ in found.most_common() if isinstance(key, tuple))
    tones: list[float] = []
    for hertz in (key[1] for key in keys if key[0] == "hum"):
        if all(abs(hertz / other - 1) > 0.02 for other in tones):
            tones.append(hertz)
    return tones[:_MOST_TONES]
