"""M4A and the sound of video files, through the optional PyAV."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import av
import numpy as np

from kse_cli.arrays import Floats
from kse_cli.audio.formats import Info
from kse_cli.errors import FileError

# FFmpeg's names for the tags that all formats share, and libsndfile's.
_TAGS = {
    name: name for name in ("title", "artist", "album", "comment", "date", "genre", "copyright")
}
_TAGS["track"] = "tracknumber"


@contextlib.contextmanager
def _open(path: str) -> Iterator[Any]:
    # A playlist with an audio file's name must not make FFmpeg open anything else.
    options = {"protocol_whitelist": "none"}
    # From version 19, PyAV forgives badly encoded tags by itself and has no such argument.
    lenient = {"metadata_errors": "replace"} if int(av.__version__.split(".")[0]) < 19 else {}
    with open(path, "rb") as file, av.open(file, options=options, **lenient) as media:
        yield media


def probe(path: str, track: int = 0) -> Info | None:
    """None if FFmpeg does not know the file."""
    try:
        with _open(path) as media:
            if not media.streams.audio:
                raise FileError(f"{path}: it has no sound track, so there is nothing to work on")
            stream = media.streams.audio[track]
            if stream.codec_context is None or not stream.rate or not stream.format:
                return None
            seconds = stream.duration * stream.time_base if stream.duration else 0
            frames = round((seconds or (media.duration or 0) / av.time_base) * stream.rate)
            # Lossy codecs decode to floats, and have no depth of their own.
            depth = stream.format.name[:3]
            subtype = {"s32": "PCM_24", "s16": "PCM_16"}.get(depth, "LOSSY")
            tags = {
                _TAGS[key.lower()]: text
                for key, text in media.metadata.items()
                if key.lower() in _TAGS
            }
            return Info(
                path,
                stream.rate,
                stream.layout.nb_channels,
                frames,
                "AV",
                subtype,
                tags,
                has_picture=any(
                    not s.disposition & s.disposition.attached_pic for s in media.streams.video
                ),
                track=track,
                track_names=tuple(s.metadata.get("title", "") for s in media.streams.audio),
            )
    except (av.FFmpegError, OSError, ValueError):
        return None


def blocks(info: Info) -> Iterator[Floats]:
    """Yield what decodes; then raise EOFError if the file is damaged."""
    with _open(info.path) as media:
        stream = media.streams.audio[info.track]
        # MP4 records the exact length; the decoder pads it to a whole frame.
        exact = "mp4" in media.format.name and info.frames
        converter, count = av.AudioResampler("flt", stream.layout, info.rate), 0
        try:
            for decoded in media.decode(stream):
                for frame in converter.resample(decoded):
                    block = frame.to_ndarray().reshape(-1, info.channels)
                    if exact and 0 < count + len(block) - info.frames < len(block):
                        block = block[: info.frames - count]
                    count += len(block)
                    yield block
        except (av.FFmpegError, ValueError):
            raise EOFError from None
    if exact and count < info.frames - info.rate // 4:
        raise EOFError


def write(file: BinaryIO, like: Info, audio: Iterable[Floats]) -> None:
    """AAC in an M4A file."""
    try:
        options = {"movie_timescale": str(like.rate)}  # so that the length is exact
        with av.open(file, "w", format="ipod", options=options) as media:
            media.metadata.update({k: like.tags[v] for k, v in _TAGS.items() if v in like.tags})
            stream: Any = media.add_stream("aac", like.rate, layout=f"{like.channels}c")
            stream.bit_rate = like.channels * min(96000, 4 * like.rate)
            count = 0
            for block in filter(len, audio):
                interleaved: Any = np.ascontiguousarray(block).reshape(1, -1)
                frame = av.AudioFrame.from_ndarray(interleaved, "flt", stream.layout.name)
                frame.sample_rate, frame.pts = like.rate, count
                count += len(block)
                media.mux(stream.encode(frame))
            media.mux(stream.encode(None))
    except (av.FFmpegError, ValueError) as error:
        if isinstance(error, OSError):
            raise
        raise FileError(
            f"{like.path}: AAC cannot hold {like.channels} channel(s) at {like.rate} Hz; "
            "write .wav instead"
        ) from None


def write_video(file: BinaryIO, muxer: str, tracks: list[tuple[Info, Iterable[Floats]]]) -> None:
    """The picture of the tracks' file, with new sound."""
    with _open(tracks[0][0].path) as source, av.open(file, "w", format=muxer) as media:
        copies = {s.index: media.add_stream_from_template(s, True) for s in source.streams.video}
        streams: list[Any] = [
            media.add_stream(
                "libopus" if muxer == "webm" else "aac", 48000, layout=f"{info.channels}c"
            )
            for info, _ in tracks
        ]
        for packet in source.demux():
            if packet.size and packet.stream.index in copies:
                packet.stream = copies[packet.stream.index]
                media.mux(packet)
        for stream, (info, audio) in zip(streams, tracks, strict=True):
            count = 0
            for block in filter(len, audio):
                interleaved: Any = np.ascontiguousarray(block).reshape(1, -1)
                frame = av.AudioFrame.from_ndarray(interleaved, "flt", stream.layout.name)
                frame.sample_rate, frame.pts = info.rate, count
                count += len(block)
                media.mux(stream.encode(frame))
            media.mux(stream.encode(None))
