"""Take libsndfile round the damage in MP3, Ogg and FLAC, where it would stop or lose time."""

import contextlib
import itertools
import os
import shutil
import threading
from collections.abc import Iterator
from typing import BinaryIO

import soundfile

from kse_cli.audio.codecs import sndfile
from kse_cli.audio.containers import id3, mp3, ogg
from kse_cli.audio.formats import Info
from kse_cli.audio.timeline import LONGEST_GAP, SHORTEST_GAP, Hole, Piece, Sound

_EMPTY_FLAC = 2**14  # bytes; a larger file with no audio has lost it


def pieces(info: Info) -> Iterator[Piece]:
    """Raises EOFError after them if the end is missing."""
    if info.subtype.startswith("MPEG"):
        return _mp3(info)
    return {"OGG": _ogg, "FLAC": _flac}.get(info.format, _whole)(info)


def _whole(info: Info) -> Iterator[Piece]:
    with sndfile.opened(info.path) as file:
        yield from sndfile.sounds(file, info.layout)


def _flac(info: Info) -> Iterator[Piece]:
    """Its frames are numbered and have checksums, so a seek finds the next good one."""
    position = skip = 0
    end = info.frames or 2**62
    while position + skip < end and skip <= LONGEST_GAP * info.rate:
        with contextlib.suppress(EOFError), sndfile.opened(info.path) as file:
            for sound in sndfile.sounds(file, info.layout, position + skip):
                if skip:
                    yield Hole(skip / info.rate)
                position, skip = position + skip + len(sound.samples), 0
                yield sound
            if not skip and (position or os.path.getsize(info.path) < _EMPTY_FLAC):
                return
        skip += max(1024, skip // 4)
    raise EOFError


def _mp3(info: Info) -> Iterator[Piece]:
    with open(info.path, "rb") as file:
        start = info.wav.offset if info.wav else 0
        end = start + info.wav.size if info.wav else id3.seek_trailing(file)
        recordings = mp3.recordings(file, start, end)
    if not recordings:
        yield from _whole(info)
    for recording in recordings:
        try:
            yield from _mp3_recording(info.path, recording)
        except EOFError:
            if recording is recordings[-1]:
                raise
            yield Hole(0)


def _mp3_recording(path: str, recording: mp3.Recording) -> Iterator[Piece]:
    kind, runs = recording.kind, recording.runs
    claimed, delay, padding = recording.length or (0, 0, 0)
    lost, whole = _lost_frames(runs, claimed)
    total = sum(run.frames for run in runs) + sum(lost)
    length = total * kind.samples - delay - padding * (total == claimed)
    position = -delay  # in samples of the result, as is `end`
    for run, missing in zip(runs, lost, strict=True):
        end = position + (run.frames + missing) * kind.samples
        # Damage that reaches the next frame's header began in this run's last frame.
        spoilt = run.frames and run.junk and (missing or run is not runs[-1])
        if (stop := run.last if spoilt else run.end) > run.start:
            with contextlib.suppress(EOFError), _piped(path, run.start, stop) as file:
                for samples, rate, _ in sndfile.sounds(file):
                    yield Sound(samples[max(-position, 0) : max(length - position, 0)], rate)
                    position += len(samples)
        if (silence := min(end, length) - max(position, 0)) > 0:
            yield Hole(silence / kind.rate)
        position = end
    if not whole or (recording.cut and not claimed):
        raise EOFError


def _lost_frames(runs: list[mp3.Run], claimed: int) -> tuple[list[int], bool]:
    """How many frames were in the junk after each run, and whether the end is there."""
    found = sum(run.frames for run in runs)
    if not found:
        return [0] * len(runs), False
    size = sum(run.end - run.start for run in runs) / found
    # A recording of a broadcast starts and ends within a frame.
    junk = [run.junk * (run.junk > size or 0 < n < len(runs) - 1) for n, run in enumerate(runs)]
    if claimed == found:
        return [0] * len(runs), True
    if found < claimed < 4 * found and any(junk) and not runs[-1].junk:
        size = sum(junk) / (claimed - found)  # exact even at a variable bit rate
    edges = [round(total / size) for total in itertools.accumulate(junk, initial=0)]
    lost = [after - before for before, after in itertools.pairwise(edges)]
    return lost, found + sum(lost) >= claimed


@contextlib.contextmanager
def _piped(path: str, start: int, end: int) -> Iterator[soundfile.SoundFile]:
    """Given a file of MP3 frames, libsndfile would guess a length from one and stop there."""
    output, into = os.pipe()

    def feed() -> None:
        with contextlib.suppress(OSError), open(into, "wb") as pipe, open(path, "rb") as file:
            shutil.copyfileobj(sndfile.Spliced(file, range(start, end)), pipe)

    threading.Thread(target=feed, daemon=True).start()
    with sndfile.opened(output) as file:
        yield file


def _ogg(info: Info) -> Iterator[Piece]:
    with open(info.path, "rb") as file:
        links = ogg.links(file)
        for link in links:
            try:
                yield from _ogg_link(file, link)
            except EOFError:
                if link is links[-1]:
                    raise
                yield Hole(0)


def _ogg_link(file: BinaryIO, link: ogg.Link) -> Iterator[Piece]:
    """Each run is decoded as a file of its own, and placed by the time at its end."""
    time, failed = 0.0, False
    for run in link.runs:
        damaged, failed = run.damaged or failed, True
        resumed = damaged or run is not link.runs[0]
        spliced = sndfile.Spliced(file, range(run.start, run.end), link.headers(file, resumed))
        with contextlib.suppress(EOFError), sndfile.opened(spliced) as part:
            start = link.seconds(run.granule) - part.frames / part.samplerate
            if damaged or (resumed and start - time > SHORTEST_GAP):
                yield Hole(max(start - time, 0), damaged)
            time = start
            for sound in sndfile.sounds(part):
                time += len(sound.samples) / sound.rate
                yield sound
            failed = False
    if failed or not link.whole:
        raise EOFError
