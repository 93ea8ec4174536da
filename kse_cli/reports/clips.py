"""The same few seconds of several signals, to hear and to see."""

import io
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.audio import pcm, read
from kse_cli.audio.containers import wav
from kse_cli.audio.resample import resample
from kse_cli.metrics.alignment import delay
from kse_cli.reports import plots

Source = str | tuple[Floats, int]  # a file, or (frames, channels) and their rate

_SECONDS = 6
_HIGHEST_RATE = 16000


class Clip(NamedTuple):
    sound: bytes  # WAV
    picture: bytes  # JPEG


class Excerpt(NamedTuple):
    start: float
    seconds: float
    rate: int
    clips: dict[str, Clip]


def excerpt(sources: Mapping[str, Source], align: bool) -> Excerpt:
    """Around the loudest moment of the first source, and all with one length and one gain."""
    start = _start(next(iter(sources.values())))
    parts = {title: _mono(source, start) for title, source in sources.items()}
    rate = min(max(8000, *(own for _, own in parts.values())), _HIGHEST_RATE)
    sounds = {title: resample(samples, own, rate) for title, (samples, own) in parts.items()}
    first = next(iter(sounds.values()))
    for title, samples in sounds.items():
        late = delay(first, samples, rate)[0] if align and first.any() else 0
        sounds[title] = np.pad(samples, (max(-late, 0), len(first)))[max(late, 0) :][: len(first)]
    peak = max(np.abs(samples).max(initial=1e-30) for samples in sounds.values())
    pictures = plots.thumbnails(sounds, rate)
    clips = {t: Clip(_wav(x * (0.9 / peak), rate), pictures[t]) for t, x in sounds.items()}
    return Excerpt(start, len(first) / rate, rate, clips)


def _start(source: Source) -> float:
    if isinstance(source, str):
        info = read.probe(source)
        blocks, rate = read.blocks(info, lambda _: None), info.rate
    else:
        blocks, rate = iter([source[0]]), source[1]
    peak = loudest = length = 0
    for block in blocks:
        if len(block) and (levels := np.abs(block).max(axis=1)).max() > peak:
            peak, loudest = levels.max(), length + int(levels.argmax())
        length += len(block)
    return max(0, min(loudest / rate - _SECONDS / 2, length / rate - _SECONDS))


def _mono(source: Source, start: float) -> tuple[Floats, int]:
    if isinstance(source, str):
        info = read.probe(source)
        return read.read(info, lambda _: None, start, start + _SECONDS).mean(axis=1), info.rate
    audio, rate = source
    return audio[round(start * rate) :][: _SECONDS * rate].mean(axis=1), rate


def _wav(samples: Floats, rate: int) -> bytes:
    header = wav.header_for(None, {}, "PCM_16", rate, 1)
    wav.write(buffer := io.BytesIO(), header, [pcm.encode(samples, "PCM_16", "<")])
    return buffer.getvalue()
