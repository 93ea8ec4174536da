"""Write a file with new sound, and all else copied from its source without decoding."""

import contextlib
import dataclasses
import heapq
import itertools
import math
import re
from collections.abc import Iterator
from typing import Any, BinaryIO

import av

from kse_cli.audio.ffmpeg import encode
from kse_cli.audio.ffmpeg.media import RESTART, TAGS, is_cover, label, opened, packets, readable
from kse_cli.audio.formats import Info, Track, Warn
from kse_cli.errors import FileError

# Tags that describe the old file or the old sound, by the start of their names.
_OUTDATED = re.compile(
    "major_brand|minor_version|compatible_brands|encoder|itun(smpb|norm)|duration|bps|number_of_"
    "|_statistics_|replaygain_|r128_",
    re.IGNORECASE,
)
# Those that FFmpeg can store in MP4's common form, which all players read.
_MP4_TAGS = {*TAGS, "album_artist", "composer", "creation_time", "description", "disc", "grouping"}
_MP4_TAGS |= {"keywords", "location", "location-eng", "lyrics", "media_type", "show", "synopsis"}


def write(file: BinaryIO, original: str | None, tracks: list[Track], warn: Warn) -> None:
    """Each track's Info describes its output, and tells which track of `original` it replaces."""
    like = tracks[0][0]
    options = {"max_interleave_delta": "1000000"}  # µs; subtitles must not hold up the picture
    if like.format in ("M4A", "mp4", "mov"):
        options["movie_timescale"] = str(like.rate)  # so that the length is exact
        options["strict"] = "unofficial"  # or Dolby Vision and 360° descriptions are left out
    muxer = like.format
    if muxer == "M4A":  # PyAV would not let FFmpeg's own muxer for it take a cover
        muxer, options["brand"] = "mp4", "M4A "
    try:
        with (
            opened(original) if original else contextlib.nullcontext() as source,
            av.open(file, "w", format=muxer, container_options=options) as media,
        ):
            if source:
                queues = _rebuild(media, source, tracks, warn)
            else:
                media.metadata.update({k: like.tags[v] for k, v in TAGS.items() if v in like.tags})
                queues = [encode.packets(encode.add_track(media, like), *tracks[0])]
            for packet in heapq.merge(*queues, key=_time):
                media.mux(packet)
    except (av.FFmpegError, ValueError) as error:
        # After a fault such as a full disk, closing the file fails too, with no reason.
        for cause in (error.__context__, error):
            if isinstance(cause, OSError | FileError):
                raise cause from None
        raise FileError(
            f"{like.path}: FFmpeg cannot write these tracks in this format "
            f"({getattr(error, 'strerror', error)}); write .mkv, or .wav for the sound alone"
        ) from None


def _rebuild(media: Any, source: Any, tracks: list[Track], warn: Warn) -> list[Iterator[Any]]:
    """Give `media` the streams, chapters and tags of `source`. Returns its packets, in queues."""
    output, origin = tracks[0][0], 0.0
    if output.format == "M4A":
        origin = output.start
    elif source.format.flags & av.format.Flags.ts_discont.value:  # its clock starts anywhere
        origin = (source.start_time or 0) / av.time_base
    replaced = {source.streams.audio[like.track]: (like, audio) for like, audio in tracks}
    queues, copies = [], {}
    for old in source.streams:
        if old in replaced:
            like, audio = replaced[old]
            like = dataclasses.replace(like, start=like.start - origin)
            new = encode.add_track(media, like)
            # Before a late start, AAC's lead-in would show. The old track's is in the audio.
            led_in = like.start > 0 and old.codec_context.name == new.codec_context.name == "aac"
            queues.append(itertools.islice(encode.packets(new, like, audio), int(led_in), None))
        elif _is_wanted(old, output) and (new := _copy(media, old, output, warn)):
            copies[old] = new
        else:
            continue
        new.metadata.update(_current(old.metadata))
        new.disposition = old.disposition.value
    media.metadata.update(tags := _current(source.metadata))
    # MP4's free form holds any tag, but no cover, and music players do not read it.
    uncommon = {*map(str.lower, tags)} - _MP4_TAGS
    if uncommon and output.format in ("mp4", "mov") and not any(map(is_cover, copies)):
        media.container_options["movflags"] = "use_metadata_tags"
    media.set_chapters([c | {"metadata": readable(c["metadata"])} for c in source.chapters()])
    return [*queues, _copied(source, copies, origin)]


def _is_wanted(stream: Any, output: Info) -> bool:
    if output.format == "M4A":
        return is_cover(stream)
    if stream.type == "data":  # the muxer makes tracks for these two anew
        holds_chapters = stream.name == "bin_data" and stream.container.chapters()
        return not holds_chapters and "timecode" not in stream.metadata
    return bool(stream.type != "audio")


def _copy(media: Any, old: Any, output: Info, warn: Warn) -> Any:
    """A stream like `old`, or None if there are no packets to copy."""
    codec = old.codec_context.name if old.codec_context else old.type
    if is_cover(old) and output.format == "matroska":
        _attach(media, old)
        return None
    if is_cover(old):
        fits = media.format.name == "mp4"
    else:
        fits = old.codec_context or (old.type, output.format) == ("attachment", "matroska")
    if fits:
        with contextlib.suppress(ValueError):
            new = media.add_stream_from_template(old, opaque=True)
            if old.type == "video" and not is_cover(old):
                _describe_picture(new, old, output, warn)
            return new
    if old.type == "video" and not is_cover(old):
        raise FileError(
            f"{output.path}: this format cannot hold a picture in {codec}, and kse never encodes "
            "one; write another of .mkv, .mov and .mp4, or .wav for the sound alone"
        )
    what = "cover" if is_cover(old) else f"{old.type} track"
    details = ", ".join(filter(None, [codec, label(old)]))
    warn(f"its {what} ({details}) was left out, as it cannot be copied to this format")
    return None


def _describe_picture(new: Any, old: Any, output: Info, warn: Warn) -> None:
    """What PyAV leaves out of a copy."""
    # Apple's players refuse FFmpeg's name for HEVC, and that of ProRes gives its profile.
    is_mp4 = output.format in ("mp4", "mov")
    if is_mp4 and old.name == "hevc" and old.codec_context.codec_tag != "hev1":
        new.codec_context.codec_tag = "hvc1"
    elif is_mp4 and old.name == "prores":
        new.codec_context.codec_tag = old.codec_context.codec_tag
    if aspect := old.sample_aspect_ratio:
        stated = math.isclose(aspect, old.codec_context.sample_aspect_ratio or 1, rel_tol=0.01)
        new.codec_context.sample_aspect_ratio = aspect
        if not stated and not is_mp4:
            warn("its picture's pixels are not square, and only MP4 and MOV will say so")


def _attach(media: Any, cover: Any) -> None:
    """Matroska keeps a cover as a file, which FFmpeg would turn into a film of one frame."""
    kind = "jpeg" if cover.name == "mjpeg" else cover.name
    with opened(cover.container.name) as again:
        picture = bytes(next(again.demux(again.streams[cover.index])))
    name = readable(cover.metadata).get("filename", f"cover.{kind}")
    media.add_attachment(name, f"image/{kind}", picture)


def _current(tags: dict[str, str]) -> dict[str, str]:
    return {key: text for key, text in readable(tags).items() if not _OUTDATED.match(key)}


def _copied(source: Any, copies: dict[Any, Any], origin: float) -> Iterator[Any]:
    """The packets, with times that only go forward, as muxers demand."""
    shifts = dict.fromkeys(copies, -origin)
    latest: dict[Any, int] = {}
    for packet in packets(source, list(copies)):
        if packet is None or not packet.size:
            continue
        old, tick = packet.stream, float(packet.time_base)
        if packet.dts is not None:
            behind = (latest.get(old, -math.inf) - packet.dts) * tick - shifts[old]
            if behind > RESTART:
                shifts[old] += behind + (packet.duration or 1) * tick
            packet.dts += round(shifts[old] / tick)
            if old in latest and old.type == "video":
                packet.dts = max(packet.dts, latest[old] + 1)
            latest[old] = packet.dts
        if packet.pts is not None:
            packet.pts += round(shifts[old] / tick)
        if packet.dts is not None:
            packet.pts = packet.dts if packet.pts is None else max(packet.pts, packet.dts)
        packet.stream = copies[old]
        yield packet


def _time(packet: Any) -> float:
    return (packet.dts or packet.pts or 0) * float(packet.time_base)
