"""From flags, YAML and presets to a checked method, and back to YAML."""

import contextlib
import functools
import os
import re
import textwrap
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import msgspec.inspect

from kse_cli import methods
from kse_cli.errors import UsageError, unknown
from kse_cli.methods import earlier
from kse_cli.methods.base import DAMAGE, Method
from kse_cli.spans import parse_several
from kse_cli.spelling import plain, spelt, with_keys_spelt

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_NONE = {"none", "null", "off", "inf", "~", ""}
SWEEP_WINNER = "best.yaml"
_ENGINE = "engine_"  # starts the fields of `Method` that the engine applies


class _Setting(NamedTuple):
    field: str
    annotation: Any
    kind: msgspec.inspect.Type
    description: str


def _allowed(kind: msgspec.inspect.Type) -> str:
    if isinstance(kind, msgspec.inspect.UnionType):
        return ", or ".join(map(_allowed, kind.types))
    if isinstance(kind, msgspec.inspect.NoneType):
        return "none"
    if isinstance(kind, msgspec.inspect.LiteralType):
        listed = ", ".join(map(str, kind.values))
        return f"one of {listed}" if len(kind.values) > 1 else listed
    if isinstance(kind, msgspec.inspect.BoolType):
        return "true or false"
    if isinstance(kind, msgspec.inspect.IntType | msgspec.inspect.FloatType):
        noun = "a whole number" if isinstance(kind, msgspec.inspect.IntType) else "a number"
        limits = {"from": kind.ge, "to": kind.le}
        return " ".join([noun, *(f"{w} {v:.12g}" for w, v in limits.items() if v is not None)])
    return "text"


def _words(kind: msgspec.inspect.Type) -> list[str]:
    if isinstance(kind, msgspec.inspect.UnionType):
        return [word for member in kind.types for word in _words(member)]
    return list(map(str, kind.values)) if isinstance(kind, msgspec.inspect.LiteralType) else []


@functools.cache
def settings_of(method: type[Method]) -> dict[str, _Setting]:
    """The method's own settings, then those that all methods have, by their config keys."""
    settings = {}
    for field in sorted(msgspec.structs.fields(method), key=lambda f: hasattr(Method, f.name)):
        kind, description = msgspec.inspect.type_info(field.type), ""
        if isinstance(kind, msgspec.inspect.Metadata):
            description = (kind.extra_json_schema or {}).get("description", "")
            kind = kind.type
        key = field.name.removeprefix(_ENGINE) if hasattr(Method, field.name) else field.name
        settings[field.name if key in settings else key] = _Setting(
            field.name, field.type, kind, description
        )
    return settings


def presets() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel has them inside the package, a checkout beside it.
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.yaml"))}


def configure(
    name: str | None, config: str | os.PathLike[str] | None, overrides: Mapping[str, Any]
) -> Method:
    """The method with `overrides` over the settings of a config file or preset."""
    name, settings = read_config(name, config)
    return build(name, settings | with_keys_spelt(overrides, settings_of(methods.get(name))))


def with_engine_options(method: Method, **options: Any) -> Method:
    """The method with those of the engine's flags or keywords that were given: not None."""
    keys = {setting.field: key for key, setting in settings_of(type(method)).items()}
    fields = {_ENGINE + name: value for name, value in options.items() if value is not None}
    checked = {name: parse_value(type(method), keys[name], value) for name, value in fields.items()}
    return msgspec.structs.replace(method, **checked)


def read_config(
    name: str | None, config: str | os.PathLike[str] | None
) -> tuple[str, dict[str, Any]]:
    """The method's name and the checked settings that a config gives it."""
    name = name and _method_name(name)
    if config is None:
        return name or methods.DEFAULT, {}
    from kse_cli.yamlfile import read_mapping

    settings = read_mapping(_located(os.fspath(config)))
    try:
        settings = with_keys_spelt(settings, ["method"])
        named = _method_name(str(settings.pop("method", name or methods.DEFAULT)))
        method = methods.get(named)
        if name not in (None, named):
            raise UsageError(f"it is a config for {named}, not {name}; leave out the method")
        settings = with_keys_spelt(settings, settings_of(method))
        return named, {key: parse_value(method, key, value) for key, value in settings.items()}
    except UsageError as error:
        raise UsageError(f"{config}: {error}") from None


def _method_name(typed: str) -> str:
    return typed if typed == plain(typed) else spelt(typed, methods.names())  # which is slow


def _located(config: str) -> Path:
    """The file of that name, or else the preset."""
    if os.path.exists(config) and not os.path.isdir(config):
        return Path(config)
    name = spelt(config.removesuffix(".yaml"), presets())
    if plain(os.path.basename(config)) == SWEEP_WINNER:
        raise UsageError(
            f"{config}: no such file; give the path of the one in a sweep's folder, "
            "or write 'best' alone for the preset"
        )
    if name not in presets():
        raise unknown("config file or preset", config, presets())
    return presets()[name]


def build(name: str, settings: Mapping[str, Any]) -> Method:
    """A method from settings that may be text."""
    method = methods.get(name)
    chosen = {key: parse_value(method, key, value) for key, value in settings.items()}
    own_keys = [key for key, each in settings_of(method).items() if not hasattr(Method, each.field)]
    checked = {**method.defaults_given(chosen), **earlier.implied(name, own_keys, chosen), **chosen}
    try:
        return method(**{settings_of(method)[key].field: value for key, value in checked.items()})
    except ValueError as error:
        raise UsageError(f"{name}: {error}") from None


def parse_value(method: type[Method], key: str, value: Any) -> Any:
    settings = settings_of(method)
    if key not in settings:
        raise unknown(f"{method.name} setting", key, settings)
    setting = settings[key]
    if setting.field in _OWN_PARSERS:
        words = "+".join(map(str, value)) if isinstance(value, list | tuple) else as_text(value)
        return _OWN_PARSERS[setting.field](words)
    if isinstance(value, str):
        value = spelt(value, _words(setting.kind))
    for candidate in _readings(value):
        with contextlib.suppress(msgspec.ValidationError):
            return msgspec.convert(candidate, setting.annotation)
    if isinstance(setting.kind, msgspec.inspect.LiteralType):
        raise unknown(f"{key} value", value, _words(setting.kind))
    raise UsageError(f"{key} must be {_allowed(setting.kind)}, not {value!r:.80}")


def _damage(words: str) -> bool | str:
    """In one spelling, so that equal settings are equal."""
    if plain(words) in _TRUTH.keys() | _NONE:
        return _TRUTH.get(plain(words), False)
    named = set(re.findall(r"[^\s,+]+", plain(words)))
    if wrong := named - {*DAMAGE}:
        raise unknown("repair value", min(wrong), ["true", "false", *DAMAGE])
    return True if named == {*DAMAGE} else "+".join(k for k in DAMAGE if k in named) or False


def _spans(words: str) -> str | None:
    return None if plain(words) in _NONE else "+".join(map(str, parse_several(words, "keep")))


_OWN_PARSERS: dict[str, Callable[[str], Any]] = {"engine_repair": _damage, "engine_keep": _spans}


def _readings(value: Any) -> list[Any]:
    """What a value could mean. The setting's type picks one."""
    if hasattr(value, "tolist"):  # from NumPy
        value = value.tolist()
    readings = [value]
    if isinstance(value, str):
        if (value := plain(value)) in _TRUTH:
            readings.append(_TRUTH[value])
        if value in _NONE:
            readings.append(None)
    if isinstance(value, str | float):
        with contextlib.suppress(ValueError):
            number = float(value)
            readings.append(int(number) if number.is_integer() else number)
    return readings


def as_dict(method: Method) -> dict[str, Any]:
    """The full config."""
    settings = settings_of(type(method)).items()
    return {"method": method.name} | {key: getattr(method, each.field) for key, each in settings}


def restore(config: Mapping[str, Any]) -> Method | None:
    """The method of a stored `as_dict`, with defaults for settings that have been added since."""
    settings = dict(config)
    try:
        return build(settings.pop("method", ""), settings)
    except UsageError:
        return None


def first_defaults(name: str) -> dict[str, Any]:
    """The settings that 0.1.0 and 0.2.0 chose by default, if today's differ."""
    path = presets().get(f"{name}-0.2")
    return read_config(name, path)[1] if path else {}


def as_text(value: Any) -> str:
    """A setting's value as YAML and `--set` take it."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def summary(method: type[Method]) -> str:
    return (method.__doc__ or "").strip().partition("\n")[0]


def as_yaml(method: Method) -> str:
    """The full config, commented."""

    def comment(text: str) -> list[str]:
        return textwrap.wrap(text, 96, initial_indent="# ", subsequent_indent="# ")

    lines = [*comment(summary(type(method))), f"method: {method.name}"]
    for key, setting in settings_of(type(method)).items():
        explained = comment(f"{setting.description} ({_allowed(setting.kind)})".lstrip())
        lines += ["", *explained, f"{key}: {as_text(getattr(method, setting.field))}"]
    return "\n".join(lines) + "\n"
