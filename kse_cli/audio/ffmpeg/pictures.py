"""Copy a picture's description, and find the formats that can hold it."""

import contextlib
import io
import itertools
import math
from collections.abc import Iterator
from typing import Any

import av

from kse_cli.audio.ffmpeg.media import FAULTS, is_picture, opened, packets
from kse_cli.audio.formats import OTHER_VIDEO, VIDEO, extension
from kse_cli.errors import FileError

_TRIAL = 20  # packets, which is more than a decoder needs for its first picture


def add_copy(media: Any, old: Any) -> Any:
    """A stream like `old`, with what PyAV leaves out. Raises ValueError if it does not fit."""
    new = media.add_stream_from_template(old, opaque=True)
    tag, muxer = old.codec_context.codec_tag, media.format.name
    if aspect := old.sample_aspect_ratio:
        new.codec_context.sample_aspect_ratio = aspect
    if muxer == "avi" != old.container.format.name and old.average_rate:
        new.time_base = 1 / (2 * old.average_rate)  # it stores a chunk for every tick
    if muxer in ("mp4", "mov") and old.name == "hevc":
        # Apple's players refuse FFmpeg's name for HEVC.
        new.codec_context.codec_tag = "hev1" if tag == "hev1" else "hvc1"
    elif old.name == "prores" or (old.name == "rawvideo" and muxer != "mov"):
        new.codec_context.codec_tag = tag  # it gives the profile, or the order of the bytes
    elif muxer == old.container.format.name in ("avi", "asf"):
        new.codec_context.codec_tag = tag
    return new


def first_frame(media: Any, stream: Any) -> Any:
    """The first picture that decodes, or None."""
    for packet in itertools.islice(packets(media, [stream]), 100 * _TRIAL):
        with contextlib.suppress(*FAULTS):
            for frame in stream.decode(packet) if packet is not None else ():
                return frame
    return None


def look_alike(one: Any, other: Any) -> bool:
    return one is other or (None not in (one, other) and _pixels(one) == _pixels(other))


def _pixels(frame: Any) -> bytes:
    return bytes(frame.reformat(64, 64, "rgb24").to_ndarray().tobytes())


def refusal(source: str, codec: str, output: str) -> FileError:
    others = (suffix for suffix in holders(source) or () if suffix != extension(output))
    advice = f".{holder}, or .wav" if (holder := next(others, None)) else ".wav"
    return FileError(
        f"{output}: this format cannot hold a picture in {codec}, and kse never encodes one; "
        f"write {advice} for the sound alone"
    )


def holders(path: str) -> Iterator[str] | None:
    """The extensions that hold its pictures, best first. None if it has none, or cannot be read."""
    try:
        with opened(path) as media:
            if not any(map(is_picture, media.streams)):
                return None
    except FAULTS:
        return None
    own = extension(path)
    choices = ["mkv" if own in OTHER_VIDEO else own, "mkv", "mov", own, "avi"]
    writable = (suffix for suffix in dict.fromkeys(choices) if suffix in VIDEO)
    return (suffix for suffix in writable if _holds(VIDEO[suffix], path))


def _holds(muxer: str, path: str) -> bool:
    """By trial, since FFmpeg takes some pictures that it then cannot read back."""
    try:
        with opened(path) as source:
            trial, streams = io.BytesIO(), list(filter(is_picture, source.streams))
            with av.open(trial, "w", format=muxer) as media:
                new, *_ = [add_copy(media, old) for old in streams]
                if muxer in source.format.name.split(","):
                    return True
                found = (
                    packet for packet in packets(source, streams[:1]) if packet and packet.size
                )
                keyed = itertools.dropwhile(lambda packet: not packet.is_keyframe, found)
                expected: list[Any] = []
                for number, packet in enumerate(itertools.islice(keyed, _TRIAL)):
                    expected = expected or packet.decode()
                    packet.dts = packet.pts = number * math.ceil(0.04 / packet.time_base)
                    packet.stream = new
                    media.mux(packet)
        with opened(trial) as written:
            frame = first_frame(written, written.streams.video[0])
            return not expected or look_alike(expected[0], frame)
    except (*FAULTS, IndexError):
        return False
