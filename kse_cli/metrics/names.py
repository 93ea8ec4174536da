"""The metrics' names and the order of their columns."""

from collections.abc import Sequence

DEFAULT = ("snr", "segsnr", "pesq", "stoi")
COMPOSITES = ("csig", "cbak", "covl")
EXTRA = (
    *("si_sdr", "estoi", "fwsegsnr", "llr", "wss", *COMPOSITES),
    *("segsnr_active", "segsnr_unlimited"),
)
DNSMOS = ("dnsmos_sig", "dnsmos_bak", "dnsmos_ovrl")
FROM_PESQ = ("pesq", "pesq_raw", *COMPOSITES)
NO_PESQ = "the pesq package is not installed"  # the reason of those, if so


class Undefined(Exception):
    """A score does not exist for this pair. The message is the reason."""


class Failed(Undefined):
    """A score should exist, but a process died or the files do not belong together."""


def columns(names: Sequence[str]) -> list[str]:
    if not _referenced(names):
        return [*names, "note"]
    return [*DEFAULT, "pesq_mode", "pesq_raw", "note", *(n for n in names if n not in DEFAULT)]


def numeric(names: Sequence[str]) -> list[str]:
    """The columns that can be averaged."""
    return [column for column in columns(names) if column not in ("pesq_mode", "note")]


def main_metric(names: Sequence[str]) -> str:
    return "pesq" if _referenced(names) else "dnsmos_ovrl"


def noise_measure(names: Sequence[str]) -> str:
    """The metric that says how noisy an input is."""
    return "snr" if _referenced(names) else "dnsmos_bak"


def sign(metric: str) -> int:
    """1 if higher is better, else -1."""
    return -1 if metric in ("llr", "wss") else 1


def _referenced(names: Sequence[str]) -> bool:
    return "snr" in names
