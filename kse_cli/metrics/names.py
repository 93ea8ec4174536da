"""The metrics' names and the order of their columns."""

from collections.abc import Iterable

from kse_cli.errors import unknown
from kse_cli.spelling import plain

DEFAULT = ("snr", "segsnr", "pesq", "stoi")
EXTRA = ("si_sdr", "estoi", "fwsegsnr", "llr", "wss", "csig", "cbak", "covl")
DNSMOS = ("dnsmos_sig", "dnsmos_bak", "dnsmos_ovrl")
LOWER_IS_BETTER = ("llr", "wss")


class Undefined(Exception):
    """A score does not exist for this pair. The message is the reason."""


class Failed(Undefined):
    """A score should exist, but a process died or the files do not belong together."""


def chosen(asked: Iterable[str]) -> tuple[str, ...]:
    """The default metrics, then those asked for by name, in comma lists, or as "all"."""
    names = list(DEFAULT)
    for name in (plain(part) for item in asked for part in item.split(",")):
        if name not in ("", "all", "pesq_raw", *DEFAULT, *EXTRA):
            raise unknown("metric", name, (*DEFAULT, *EXTRA, "all"))
        names += EXTRA if name == "all" else [name] if name in EXTRA else []
    return tuple(dict.fromkeys(names))


def columns(names: Iterable[str]) -> list[str]:
    return [*DEFAULT, "pesq_mode", "pesq_raw", "note", *(n for n in names if n not in DEFAULT)]


def numeric(names: Iterable[str]) -> list[str]:
    """The columns that can be averaged."""
    return [column for column in columns(names) if column not in ("pesq_mode", "note")]
