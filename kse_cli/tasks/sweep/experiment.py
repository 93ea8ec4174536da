"""A sweep's description, from YAML and flags, checked and expanded into settings."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from kse_cli import methods
from kse_cli.engine.enhancer import Enhancer
from kse_cli.errors import UsageError, unknown
from kse_cli.methods.base import Method
from kse_cli.methods.config import as_dict, as_text, build, presets, read_config, settings_of
from kse_cli.metrics.choice import with_ranking
from kse_cli.reports.tables import BASELINE
from kse_cli.spelling import plain, spelt, with_keys_spelt
from kse_cli.tasks.noises import GENERATED, Mixing, mixings
from kse_cli.yamlfile import read_mapping

MOST_SETTINGS = 10_000
MOST_CONDITIONS = 1_000
_KEYS = ("clean", "noisy", "noise", "snr", "seed", "methods", "grid", "metrics", "rank_by")
_ENTRY_KEYS = ("method", "config")


class Setting(NamedTuple):
    label: str
    method: Method | None  # None is the baseline
    oracle: bool = False

    @property
    def title(self) -> str:
        return self.label + " (oracle)" * self.oracle


@dataclass(frozen=True)
class Experiment:
    clean: str | None
    noisy: list[str]
    mixings: list[Mixing]
    settings: list[Setting]  # the baseline first
    swept: list[str]  # the keys that get a column
    metrics: tuple[str, ...]
    rank_by: str


def load(path: str | None, flags: Mapping[str, Any], folder: str) -> Experiment:
    """`flags` has the file's keys, and replaces its values; their grids are merged.

    `folder` is for the results, so nothing in it is taken for noise.
    """
    given = {key: value for key, value in flags.items() if value not in (None, (), [], {})}
    if path is None:
        return _checked(given, folder)
    described = read_mapping(path)
    try:
        described = _rebased(described, os.path.dirname(path))
        grid = _mapping(described, "grid") | given.get("grid", {})
        return _checked(described | given | {"grid": grid}, folder)
    except UsageError as error:
        raise UsageError(f"{path}: {error}") from None


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _texts(described: Mapping[str, Any], key: str) -> list[str]:
    values = _listed(described.get(key, []))
    if not all(isinstance(value, str | int) and value != "" for value in values):
        raise UsageError(f"{key} must be a value or a list of values")
    return list(map(str, values))


def _single(described: Mapping[str, Any], key: str, default: str) -> str:
    values = _texts(described, key) or [default]
    if len(values) > 1:
        raise UsageError(f"{key} takes one value, not {len(values)}")
    return values[0]


def _mapping(described: Mapping[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(value := described.get(key, {}), dict):
        raise UsageError(f"{key} must be lines of 'setting: [values]'")
    return value


def _rebased(described: dict[str, Any], folder: str) -> dict[str, Any]:
    """With paths that are relative to the file."""

    def rebase(path: str) -> str:
        return os.path.join(folder, os.path.expanduser(path))

    described = with_keys_spelt(described, [*_KEYS, "method"])
    if "method" in described and "methods" not in described:
        described["methods"] = described.pop("method")
    for key in described:
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    for key in described.keys() & {"clean", "noisy", "noise"}:
        generated = set(GENERATED if key == "noise" else ())
        paths = _texts(described, key)
        described[key] = [
            p if set(map(plain, p.split(","))) <= generated else rebase(p) for p in paths
        ]
    if "methods" in described:
        described["methods"] = [
            with_keys_spelt(entry, _ENTRY_KEYS) if isinstance(entry, dict) else entry
            for entry in _listed(described["methods"])
        ]
    for entry in described.get("methods", []):
        if isinstance(entry, dict) and "config" in entry:
            config = _single(entry, "config", "")
            preset = spelt(config, presets()) in presets()
            entry["config"] = config if preset else rebase(config)
    return described


def _checked(described: Mapping[str, Any], folder: str) -> Experiment:
    noisy, noises, snrs = (_texts(described, key) for key in ("noisy", "noise", "snr"))
    if not (clean := _single(described, "clean", "") or None) and noises:
        raise UsageError("noise is mixed into clean speech; give --clean, or --noisy in its place")
    if not (noisy or noises) or bool(noises) != bool(snrs):
        raise UsageError("a sweep needs conditions; give --noisy, or both --noise and --snr")
    if not (seed := _single(described, "seed", "0")).isdecimal() or len(seed) > 18:
        raise UsageError(f"seed must be a whole number from 0, not {seed!r:.80}")
    conditions = math.prod(sum(text.count(",") + 1 for text in texts) for texts in (noises, snrs))
    if conditions > MOST_CONDITIONS:
        raise UsageError(
            f"{conditions} conditions are over the limit of {MOST_CONDITIONS}; split the sweep"
        )
    metrics, rank_by = with_ranking(
        _texts(described, "metrics"), _single(described, "rank_by", ""), bool(clean)
    )
    entries = _listed(described.get("methods", methods.DEFAULT))
    settings, swept = _expand(entries, _mapping(described, "grid"), bool(clean))
    return Experiment(
        clean, noisy, mixings(noises, snrs, int(seed), [folder]), settings, swept, metrics, rank_by
    )


def _axes(
    entry: Any, grid: dict[str, Any]
) -> tuple[str, str, dict[str, Any], dict[str, list[Any]]]:
    """What an entry names, its method, the settings of its config, and the values to cross."""
    own = {"method": entry} if isinstance(entry, str) else entry
    if not isinstance(own, dict) or not own.keys() & {"method", "config"}:
        raise UsageError("each of methods must be a name, or have a 'method' or 'config' key")
    config = _single(own, "config", "") or None
    name, base = read_config(_single(own, "method", "") or None, config)
    known = settings_of(methods.get(name))
    values = with_keys_spelt({key: own[key] for key in own if key not in _ENTRY_KEYS}, known)
    values |= {key: value for key, value in with_keys_spelt(grid, known).items() if key in known}
    return config or name, name, base, {key: _listed(value) for key, value in values.items()}


def _titles(sources: Iterable[str]) -> dict[str, str]:
    """File names alone, but for those that several configs have, as two sweeps' best.yaml do."""
    short = {source: os.path.basename(source).removesuffix(".yaml") for source in sources}
    counts = Counter(short.values())
    return {source: title if counts[title] == 1 else source for source, title in short.items()}


def _expand(
    entries: list[Any], grid: dict[str, Any], referenced: bool
) -> tuple[list[Setting], list[str]]:
    plans = [_axes(entry, grid) for entry in entries]
    known = dict.fromkeys(key for _, name, _, _ in plans for key in settings_of(methods.get(name)))
    for key in grid:
        if spelt(key, known) not in known:
            raise unknown("setting", key, known)
    sizes = [math.prod(map(len, axes.values())) for *_, axes in plans]
    if not sizes or 0 in sizes:
        raise UsageError("a list of methods or values is empty; fill it or remove it")
    if sum(sizes) > MOST_SETTINGS:
        raise UsageError(
            f"the grid has {sum(sizes)} settings, over the limit of {MOST_SETTINGS}; narrow it"
        )

    settings: dict[Method, str] = {}
    swept = dict.fromkeys(key for *_, axes in plans for key in axes)
    titles = _titles(source for source, *_ in plans)
    for source, name, base, axes in plans:
        for values in itertools.product(*axes.values()):
            method = build(name, base | dict(zip(axes, values, strict=True)))
            Enhancer(method).check_reference(referenced)
            config = as_dict(method)
            label = " ".join([titles[source], *(f"{key}={as_text(config[key])}" for key in axes)])
            settings.setdefault(method, label)
    if len({BASELINE, *settings.values()}) <= len(settings):
        raise UsageError("a config has the name of a method or of the baseline; rename it")
    first: dict[str, dict[str, Any]] = {}
    for config in map(as_dict, settings):  # two configs of one method differ in some keys too
        other = first.setdefault(config["method"], config)
        swept |= {key: None for key in config if config[key] != other[key]}
    expanded = [
        Setting(label, method, referenced and method.uses_clean)
        for method, label in settings.items()
    ]
    return [Setting(BASELINE, None), *expanded], list(swept)
