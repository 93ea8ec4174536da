"""Decode a sound track, and find its holes by its timestamps."""

import collections
import contextlib
import functools
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import av
import numpy as np

from kse_cli.audio import layouts
from kse_cli.audio.containers import mp4, ogg
from kse_cli.audio.containers.tags import Chapter, Chapters
from kse_cli.audio.ffmpeg import drift
from kse_cli.audio.ffmpeg.media import (
    FAULTS,
    RESTART,
    TAGS,
    is_mp4,
    is_picture,
    label,
    opened,
    packets,
    readable,
)
from kse_cli.audio.ffmpeg.seams import Seams
from kse_cli.audio.formats import Info, Warn
from kse_cli.audio.timeline import LONGEST_GAP, SHORTEST_GAP, Hole, Piece, Sound, block_frames
from kse_cli.errors import FileError

_DEPTHS = {"s32": "PCM_24", "flt": "FLOAT", "dbl": "DOUBLE"}
_CHECKSUMMED = {"ac3", "eac3", "flac", "tta", "wavpack"}
_UNTIMED = {"aac", "ac3", "eac3", "dts", "mp3"}  # bare frames, whose timestamps FFmpeg makes up
_AMR_RATES = {"amrnb": 8000, "amrwb": 16000}
_AMR_PAUSE = 6  # bytes at most, in a frame of 20 ms that holds no speech
_MOST_DRIFT = 0.05  # by which a sound's clock may be fast or slow
_RUN_UP = 0.2  # seconds that a decoder needs to settle after a seek
_LOOKAHEAD = 16  # frames that must agree on a gap, or it is only jitter


class _Frame(NamedTuple):
    time: float | None
    sound: Sound
    after_damage: bool

    @property
    def seconds(self) -> float:
        return len(self.sound.samples) / self.sound.rate


def probe(path: str, track: int = 0) -> Info | None:
    """None if FFmpeg does not know the file, or can decode nothing of the track."""
    try:
        with opened(path) as media:
            if not media.streams.audio:
                raise FileError(f"{path}: it has no sound track, so there is nothing to work on")
            stream = media.streams.audio[track]
            if stream.codec_context is None or not (first := next(_frames(media, stream), None)):
                return None
            samples, rate, layout = first.sound
            seconds = _seconds(stream, stream.duration) or (media.duration or 0) / av.time_base
            # Ogg keeps the tags with the track.
            metadata = readable((stream if media.format.name == "ogg" else media).metadata)
            start, head = _start(stream, first), stream.codec_context.extradata or b""
            mapping = ogg.nameless_mapping(head)
            return Info(
                path,
                rate,
                samples.shape[1],
                round(seconds * rate),
                "AV",
                _subtype(stream),
                {TAGS[key.lower()]: text for key, text in metadata.items() if key.lower() in TAGS},
                layout=layout,
                has_picture=any(map(is_picture, media.streams)),
                track=track,
                track_names=tuple(map(label, media.streams.audio)),
                start=start,
                chapters=_chapters(media, start),
                mapping=mapping,
            )
    except FAULTS:
        return None


def pieces(info: Info, warn: Warn) -> Iterator[Piece]:
    """Raises EOFError after them if the end is missing."""
    seconds, whole = 0.0, False

    def frames() -> Iterator[_Frame]:
        nonlocal whole
        with contextlib.suppress(EOFError):  # until the steps that look ahead have emptied
            yield from _edited(info, edits) if edits else _frames(media, stream)
            whole = True

    with opened(info.path) as media:
        stream = media.streams.audio[info.track]
        # MP4 records the exact length; the decoder pads it to a whole frame.
        length = _seconds(stream, stream.duration) if is_mp4(media) else 0
        if edits := _cuts(info.path, stream.id, warn) if is_mp4(media) else []:
            length = float(sum(edit.seconds for edit in edits)) - info.start
        shift = functools.partial(Seams(info.path).shift, stream.index)
        for piece in drift.stretched(_gathered(_placed(frames(), info.start, length, shift)), warn):
            seconds += piece.seconds if isinstance(piece, Hole) else len(piece.samples) / piece.rate
            yield piece
        if not whole or seconds < (length or _matroska_end(media, stream) - info.start) - 0.25:
            raise EOFError
        if media.format.name == "ogg":
            with open(info.path, "rb") as file:
                if not all(link.whole for link in ogg.links(file)[-1:]):
                    raise EOFError


def _subtype(stream: Any) -> str:
    codec = stream.codec_context.codec
    # FFmpeg has one codec for DTS and its lossless extension.
    if codec.lossless and (codec.name != "dca" or "MA" in (stream.profile or "")):
        return _DEPTHS.get(stream.codec_context.format.name[:3], "PCM_16")
    return "OPUS" if "opus" in codec.name else "LOSSY"


def _chapters(media: Any, start: float) -> Chapters:
    def chapter(found: dict[str, Any]) -> Chapter:
        begin, end = (float(found[key] * (found["time_base"] or 0)) for key in ("start", "end"))
        return Chapter(begin - start, end - start, readable(found["metadata"]).get("title", ""))

    return tuple(map(chapter, media.chapters()))


def _cuts(path: str, track_id: int, warn: Warn) -> list[mp4.Edit]:
    """A track's edit list, if it cuts the middle, which FFmpeg does only to the nearest frame."""
    with open(path, "rb") as file:
        index = mp4.Index.of(file)
    if not index or not (track := index.tracks.get(track_id)):
        return []
    if any(edit.changes_speed for edit in track.edits):
        warn("its edit list changes the speed, and the sound is read at the recorded one")
    return track.edits if track.is_cut_within else []


def _edited(info: Info, edits: list[mp4.Edit]) -> Iterator[_Frame]:
    """The samples that each edit shows, at their times in the presentation."""
    with opened(info.path, ignore_editlist="1") as media:
        stream = media.streams.audio[info.track]
        times = itertools.accumulate((float(edit.seconds) for edit in edits), initial=0.0)
        for time, edit in zip(times, edits, strict=False):
            if edit.start is None:
                continue
            try:
                media.seek(max(int((edit.start - _RUN_UP) / stream.time_base), 0), stream=stream)
            except av.FFmpegError:
                raise EOFError from None
            for frame in _frames(media, stream):
                samples, rate, _ = frame.sound
                into = (frame.time or 0) - edit.start
                first, last = max(round(-into * rate), 0), round((edit.seconds - into) * rate)
                if last <= 0:
                    break
                if len(shown := samples[first:last]):
                    sound = frame.sound._replace(samples=shown)
                    yield _Frame(time + max(into, 0), sound, frame.after_damage)


def _seconds(stream: Any, ticks: int | None) -> float:
    return (ticks or 0) * float(stream.time_base or 0)


def _start(stream: Any, first: _Frame) -> float:
    lost = first.after_damage or first.time is None
    return _seconds(stream, stream.start_time) if lost else first.time or 0.0


def _matroska_end(media: Any, stream: Any) -> float:
    """0 if the file does not say."""
    if "matroska" not in media.format.name:
        return 0
    end: float = (media.duration or 0) / av.time_base
    if stated := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", "")):
        return min(end, 3600 * float(stated[1]) + 60 * float(stated[2]) + float(stated[3]))
    return end if len(media.streams) == 1 else 0


def _frames(media: Any, stream: Any) -> Iterator[_Frame]:
    """Those that can be trusted. Raises EOFError after them if the track ends in damage.

    With no checksum, the two frames beside damage may decode to noise, so they go too.
    """
    decoder = stream.codec_context
    if checked := decoder.name in _CHECKSUMMED:
        decoder.options = {"err_detect": "crccheck+explode"}
    clock = _ByteClock() if media.format.name in _UNTIMED else None
    held: list[_Frame] = []
    damaged = suspect = False
    for packet in packets(media, [stream]):
        frames: list[_Frame] = []
        failed = packet is None or packet.is_corrupt
        try:
            if pause := None if failed else _pause(packet, decoder.name):
                frames.append(_Frame(_seconds(stream, packet.pts), pause, damaged))
            for frame in () if failed or pause else filter(_has_sound, decoder.decode(packet)):
                time = None if frame.pts is None else _seconds(stream, frame.pts)
                if clock:
                    time, skipped = clock.time(packet, frame.samples / frame.sample_rate)
                    damaged, suspect = damaged or skipped, suspect or skipped
                frames.append(_Frame(time, _sound(frame), damaged and not frames))
        except av.FFmpegError:
            failed = True
        if failed or (suspect and not checked):
            yield from held if checked else ()
            decoder.flush_buffers()
            held, damaged, suspect = [], True, failed
        elif frames:
            yield from held
            held, damaged = frames, False
    yield from held
    if damaged:
        raise EOFError


def _pause(packet: Any, codec: str) -> Sound | None:
    """AMR stores a pause as frames with no speech, which FFmpeg's decoder refuses."""
    if codec in _AMR_RATES and 0 < packet.size <= _AMR_PAUSE and packet.pts is not None:
        return Sound(np.zeros((_AMR_RATES[codec] // 50, 1), np.float32), _AMR_RATES[codec])
    return None


def _has_sound(frame: Any) -> bool:
    return bool(frame.samples and frame.sample_rate)


class _ByteClock:
    """Times bare frames, by how many of them would fit in the bytes that did not decode."""

    def __init__(self) -> None:
        self._time, self._frames, self._bytes, self._end = 0.0, 0, 0, 0

    def time(self, packet: Any, seconds: float) -> tuple[float, bool]:
        """The time of the packet's frame, and whether any were lost before it."""
        position = self._end if packet.pos is None else packet.pos
        lost = round(max(position - self._end, 0) * self._frames / (self._bytes or 1))
        self._frames, self._bytes = self._frames + 1, self._bytes + packet.size
        self._time, self._end = self._time + (lost + 1) * seconds, position + packet.size
        return self._time - seconds, lost > 0


def _sound(frame: Any) -> Sound:
    values, channels = frame.to_ndarray(), frame.layout.nb_channels
    values = values.T if frame.format.is_planar else values.reshape(-1, channels)
    if values.dtype.kind == "u":
        values = (values ^ 128).view(np.int8)
    if values.dtype.kind == "i":
        values = values * 2.0 ** (1 - 8 * values.itemsize)
    names = tuple(channel.name for channel in frame.layout.channels) if channels > 2 else ()
    samples = values.astype(np.float32, copy=False)
    return Sound(samples, frame.sample_rate, layouts.checked(names, channels))


def _placed(
    frames: Iterator[_Frame], start: float, length: float, shift: Callable[[float, float], float]
) -> Iterator[tuple[Piece, float]]:
    """With holes where the timestamps call for them, and without padding past `length`.

    Each piece comes with the seconds by which the timestamps have crept ahead of the samples.
    `shift` tells how far all tracks move where the clock breaks.
    """
    ahead = collections.deque(itertools.islice(frames, _LOOKAHEAD))
    time, drifted = start, 0.0
    while ahead:
        gap, slip = _gap(ahead, time), 0.0
        frame = ahead.popleft()
        ahead.extend(itertools.islice(frames, 1))
        # Near the end, there are too few frames to tell a small gap from jitter.
        is_sure, most_slip = len(ahead) > _LOOKAHEAD // 2, _MOST_DRIFT * frame.seconds
        if gap > LONGEST_GAP or gap < -RESTART:
            closed = -shift(time, time + gap)
            yield Hole(max(closed, 0), frame.after_damage), 0
            yield Hole(max(gap - closed, 0), frame.after_damage, is_certain=True), 0
            time, length = time + gap, 0
        elif frame.after_damage or gap > (max(SHORTEST_GAP, most_slip) if is_sure else RESTART):
            yield Hole(max(gap, 0), frame.after_damage), 0
            time += max(gap, 0)
        elif is_sure or abs(drifted) > SHORTEST_GAP:
            slip = min(max(gap, -most_slip), most_slip)
            time, drifted = time + slip, drifted + slip
        sound = frame.sound
        if length and not ahead and (kept := round((start + length - time) * sound.rate)) > 0:
            sound = sound._replace(samples=sound.samples[:kept])
        time += frame.seconds
        yield sound, slip


def _gap(frames: Iterable[_Frame], time: float) -> float:
    """By how much the next frames all come later than `time`, or else all earlier."""
    least = None
    for frame in frames:
        if frame.time is not None:
            gap = frame.time - time
            if abs(gap) < 1e-3 or gap * (least or 0) < 0:
                return 0
            least = min(gap, least or gap, key=abs)
        time += frame.seconds
    return least or 0


def _gathered(pieces: Iterable[tuple[Piece, float]]) -> Iterator[tuple[Piece, float]]:
    """Frames of one shape joined into blocks, since every later step pays by the block."""

    def shape(placed: tuple[Piece, float]) -> tuple[int, int, layouts.Layout] | None:
        piece, _ = placed
        return None if isinstance(piece, Hole) else (piece.samples.shape[1], *piece[1:])

    for key, group in itertools.groupby(pieces, shape):
        if key is None:
            yield from group
            continue
        frames = ((piece.samples, slip) for piece, slip in group if isinstance(piece, Sound))
        for first, slips in frames:
            parts, room = [first], block_frames(key[0]) - len(first)
            while room > 0 and (frame := next(frames, None)):
                parts.append(frame[0])
                room, slips = room - len(frame[0]), slips + frame[1]
            yield Sound(np.ascontiguousarray(np.concatenate(parts)), *key[1:]), slips
