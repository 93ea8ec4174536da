"""Compile every kernel, by running every kind of setting on a few made-up seconds."""

import contextlib
import functools
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import msgspec.inspect
import numpy as np

from kse_cli import methods
from kse_cli.arrays import Floats
from kse_cli.audio import read, write
from kse_cli.audio.formats import Info
from kse_cli.batch.workers import Failure, Workers
from kse_cli.engine.enhancer import Enhancer
from kse_cli.errors import FileError, UsageError
from kse_cli.methods.base import Method
from kse_cli.methods.config import build, configure, presets, settings_of

_RATE, _SECONDS = 16000, 4  # of the damaged talk: hum must last to be found
_BRIEF = 6000  # frames, which are enough for a method


def parts() -> dict[str, Callable[[], None]]:
    """By title. Those that share least with the default method follow it, for the second worker."""
    ours = {name: functools.partial(_method, name) for name in methods.names() if _is_ours(name)}
    return {
        methods.DEFAULT: ours.pop(methods.DEFAULT),
        "--loudness": _loudness,
        "--repair": repair,
        **ours,
        "--beamform and --level-talkers": _microphones,
        "inspect": _inspect,
    }


def _is_ours(method: str) -> bool:
    try:
        return methods.get(method).__module__.startswith("kse_cli.")
    except UsageError:  # a broken plug-in
        return False


def run(workers: Workers) -> Iterator[tuple[str, bool | Failure]]:
    """Each part as it ends, and whether it had anything to compile."""
    titles = list(parts())
    return workers.run(_compiled, titles, worth=len(titles))


def check_writable() -> None:
    from kse_cli.dsp.simd import cache

    candidates = cache.folders(Path(cache.__file__))
    for candidate in candidates:
        with contextlib.suppress(OSError):
            candidate.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=candidate).close()
            return
    raise FileError(
        f"{candidates[0]}: it cannot be written, so nothing compiled could be kept; "
        "set NUMBA_CACHE_DIR to a folder that can"
    )


def _compiled(title: str) -> bool:
    from kse_cli.dsp.simd import progress

    before = progress.count()
    with progress.hidden():  # the command has a bar of its own
        parts()[title]()
    return progress.count() > before


def _method(name: str) -> None:
    """Narrowband mono and full-band stereo take different ways to a method."""
    for method in _variants(name):
        for rate, channels in (8000, 1), (48000, 2):
            noisy, clean = (np.tile(x[:_BRIEF, None], channels) for x in _talk())
            reference = clean if method.uses_clean else None
            for noise in None, noisy - clean:
                Enhancer(method).whole(noisy, rate, noise, reference)


def _variants(name: str) -> Iterator[Method]:
    """The method's presets, and its defaults with each choice of each setting in turn."""
    yield build(name, {})
    for preset in presets().values():
        if (method := configure(None, preset, {})).name == name:
            yield method
    for key, setting in settings_of(methods.get(name)).items():
        for value in [] if setting.field.startswith("engine_") else _choices(setting.kind):
            with contextlib.suppress(UsageError):  # it does not go with the other defaults
                yield build(name, {key: value})


def _choices(kind: msgspec.inspect.Type) -> list[Any]:
    """Values that may take different ways through the code. For a number, those are 0 and not."""
    if isinstance(kind, msgspec.inspect.UnionType):
        return [value for member in kind.types for value in _choices(member)]
    if isinstance(kind, msgspec.inspect.LiteralType):
        return list(kind.values)
    if isinstance(kind, msgspec.inspect.BoolType):
        return [False, True]
    return [0, 0.5] if isinstance(kind, msgspec.inspect.FloatType) else [0, 2]


def repair() -> None:
    Enhancer(build(methods.DEFAULT, {"repair": True})).whole(_damaged(), _RATE)


def _microphones() -> None:
    noisy, clean = _talk()
    two = np.stack([noisy, clean + np.roll(noisy - clean, _RATE)], axis=1)
    for key in "beamform", "level_talkers":
        Enhancer(build(methods.DEFAULT, {key: True})).whole(two, _RATE)


def _loudness() -> None:
    from kse_cli.audio.levelling import Leveller

    for channels in 1, 2:
        audio = np.tile(_talk()[0][:, None], channels)
        list(Leveller(_info("", audio), [audio], -16, lossy=False).blocks())


def _inspect() -> None:
    from kse_cli.tasks.inspect.measures import measured

    audio = np.tile(_damaged(), 2)
    with tempfile.TemporaryDirectory() as scratch:
        path = str(Path(scratch, "damaged.wav"))
        with open(path, "w+b") as file:
            write.write(file, path, _info(path, audio), [audio], lambda _: None)
        measured(read.probe(path), lambda _: None, map, lambda _: None)


def _info(path: str, audio: Floats) -> Info:
    return Info(path, _RATE, audio.shape[1], len(audio), "WAV", "FLOAT")


@functools.cache
def _talk() -> tuple[Floats, Floats]:
    """Noisy and clean: syllables of a buzz whose pitch wanders, as a voice's does."""
    time = np.arange(_RATE * _SECONDS) / _RATE
    phase = 2 * np.pi * 130 * time + 15 * np.sin(2 * np.pi * 1.3 * time)
    buzz = sum(np.sin(harmonic * phase) / harmonic for harmonic in range(1, 20))
    clean = 0.3 * buzz * np.maximum(np.sin(2 * np.pi * 2 * time), 0)
    noisy = clean + np.random.default_rng(0).normal(0, 0.003, len(time))
    return noisy.astype(np.float32), clean.astype(np.float32)


def _damaged() -> Floats:
    """(frames, 1) with every kind of damage, as a kind that is not found is not mended."""
    noisy, _ = _talk()
    time = np.arange(len(noisy)) / _RATE
    hum = sum(0.02 * np.sin(2 * np.pi * hertz * time) for hertz in (50, 150, 250))
    damaged = np.clip(noisy + hum, -0.35, 0.35)
    damaged[5000::4100] += 0.2  # clicks
    for start, length in (1800, 80), (17800, 320):  # dropouts
        damaged[start : start + length] = 0
    return np.asarray(damaged[:, None], np.float32)
