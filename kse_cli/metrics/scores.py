"""All the scores of one pair, each either a number or a reason."""

import functools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.metrics.dnsmos import dnsmos
from kse_cli.metrics.levels import level_notes
from kse_cli.metrics.names import DNSMOS, Failed, Undefined, columns


@dataclass
class Scores:
    names: Sequence[str]
    values: dict[str, Any] = field(default_factory=dict)  # by column; undefined ones are absent
    undefined: dict[str, str] = field(default_factory=dict)  # why, by metric
    notes: list[str] = field(default_factory=list)  # of the pair as a whole
    failed: bool = False  # for a cause that the user can mend, so it is worth another try

    def __or__(self, other: "Scores") -> "Scores":
        """Other metrics of the same pair, joined."""
        undefined = {name: why for name, why in self.undefined.items() if name not in other.values}
        return Scores(
            tuple(dict.fromkeys([*self.names, *other.names])),
            self.values | other.values,
            undefined | other.undefined,
            list(dict.fromkeys(self.notes + other.notes)),
            self.failed or other.failed,
        )

    @property
    def remarks(self) -> list[str]:
        by_reason: dict[str, list[str]] = {}
        for name in self.names:
            if name in self.undefined:
                by_reason.setdefault(self.undefined[name], []).append(name)
        return self.notes + [f"{', '.join(which)}: {why}" for why, which in by_reason.items()]

    def cells(self) -> dict[str, Any]:
        values = {**self.values, "note": "; ".join(self.remarks)}
        return {column: values.get(column) for column in columns(self.names)}


def score(
    reference: Floats | None, estimate: Floats, rate: int, names: Sequence[str], align: bool = False
) -> Scores:
    """Score (frames, channels) signals."""
    scores = Scores(names) | rated([estimate], rate, names)
    if reference is not None and needs_reference(names):
        scores |= compared(reference, estimate, rate, needs_reference(names), align)
    return scores


def needs_reference(names: Sequence[str]) -> list[str]:
    return [name for name in names if name not in DNSMOS]


def rated(blocks: Iterable[Floats], rate: int, names: Sequence[str]) -> Scores:
    """Those of `names` that need no reference. The blocks are read only if there are any."""
    if DNSMOS[0] not in names:
        return Scores(())
    try:
        return Scores(DNSMOS, dnsmos(blocks, rate))
    except Undefined as reason:
        return Scores(DNSMOS, undefined=dict.fromkeys(DNSMOS, str(reason)))


def compared(
    reference: Floats, estimate: Floats, rate: int, names: Sequence[str], align: bool
) -> Scores:
    """The scores against a reference. Channels are scored apart and averaged."""
    from kse_cli.metrics import pesq, stoi
    from kse_cli.metrics.alignment import matched, matched_in_mono

    scores = Scores(names)
    reference, estimate = reference.astype(np.float64), estimate.astype(np.float64)
    match = matched if reference.shape[1] == estimate.shape[1] else matched_in_mono
    try:
        _sounding_channels(reference)
        reference, estimate, notes = match(reference, estimate, rate, align)
        channels = _sounding_channels(reference)
    except Undefined as reason:
        return Scores(names, notes=[str(reason)], failed=isinstance(reason, Failed))
    scores.notes += notes + level_notes(reference, estimate)
    if reference.shape[1] > 1:
        scores.notes.append(f"mean of {len(channels)} of {reference.shape[1]} channels")

    measures = [_measures(reference[:, c].copy(), estimate[:, c].copy(), rate) for c in channels]
    for name in names:
        try:
            scores.values[name] = float(np.mean([measure(name) for measure in measures]))
        except Undefined as reason:
            scores.undefined[name] = str(reason)
            scores.failed |= isinstance(reason, Failed)
    for name, longest in (("pesq", pesq.LONGEST_SECONDS), ("stoi", stoi.LONGEST_SECONDS)):
        if len(reference) > longest * rate and name in scores.values:
            scores.notes.append(f"{name} scored in pieces of at most {longest} s")
    if pesq.is_installed():
        scores.values["pesq_mode"] = pesq.mode_at(rate)
    if "pesq" in scores.values and scores.values["pesq_mode"] == "nb":
        scores.values["pesq_raw"] = float(np.mean([pesq.raw(one("pesq")) for one in measures]))
    return scores


def _sounding_channels(reference: Floats) -> list[int]:
    channels = [c for c, x in enumerate(reference.T) if len(x) and x.max() > x.min()]
    if not channels:
        raise Undefined("the reference is silent")
    return channels


def _measures(reference: Floats, estimate: Floats, rate: int) -> Callable[[str], float]:
    """A function from a metric's name to its value, which computes shared parts once."""
    from kse_cli.audio.resample import resample
    from kse_cli.metrics import pesq, ratios, spectral, stoi

    whole = reference, estimate, rate

    @functools.cache
    def speech_band() -> tuple[Floats, Floats, int]:
        """The rate for which Loizou's spectral measures are defined."""
        inner = min(max(rate, 8000), 16000)
        return resample(reference, rate, inner), resample(estimate, rate, inner), inner

    @functools.cache
    def composites() -> dict[str, float]:
        quality = measure("pesq") if pesq.mode_at(rate) == "wb" else pesq.raw(measure("pesq"))
        llr = spectral.llr(*speech_band(), limit=np.inf)
        return spectral.composites(quality, llr, measure("wss"), ratios.segsnr(*speech_band()))

    table: dict[str, Callable[[], float]] = {
        "snr": lambda: ratios.snr(*whole),
        "segsnr": lambda: ratios.segsnr(*whole),
        "segsnr_active": lambda: ratios.segsnr_active(*whole),
        "segsnr_unlimited": lambda: ratios.segsnr_unlimited(*whole),
        "si_sdr": lambda: ratios.si_sdr(*whole),
        "pesq": lambda: pesq.pesq(*whole),
        "stoi": lambda: stoi.stoi(*whole),
        "estoi": lambda: stoi.stoi(*whole, extended=True),
        "fwsegsnr": lambda: spectral.fwsegsnr(*speech_band()),
        "llr": lambda: spectral.llr(*speech_band()),
        "wss": lambda: spectral.wss(*speech_band()),
    }

    @functools.cache
    def measure(name: str) -> float:
        with np.errstate(all="ignore"):
            value = table[name]() if name in table else composites()[name]
        if not np.isfinite(value):
            raise Undefined("not a finite number for these signals")
        return value

    return measure
