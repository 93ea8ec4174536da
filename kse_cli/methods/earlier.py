"""What keeps a full config of an earlier release giving the samples that it gave."""

from collections.abc import Collection, Mapping
from typing import Any

# Clips under 700 ms alone come out otherwise, since those releases deleted a word so short.
_AS_BEFORE = {"estimator": "statistical", "noise_boost_db": 0.0, "short_clip_ms": 700.0}

# The settings that a method has gained since 0.1.0, at the values under which it runs as it did.
_ADDED: dict[str, dict[str, Any]] = {
    "subband-kf": _AS_BEFORE,
    "tapered-itkf": _AS_BEFORE,
    "sad-itkf": _AS_BEFORE,
    "dual-kf": _AS_BEFORE | {"variance_prior": 8},
    "subband-rbpf": _AS_BEFORE,
}


def implied(name: str, own_keys: Collection[str], chosen: Collection[str]) -> Mapping[str, Any]:
    """The added settings, if `chosen` has all the others: such a config leaves nothing to us."""
    added = _ADDED.get(name, {})
    return added if all(key in chosen or key in added for key in own_keys) else {}
