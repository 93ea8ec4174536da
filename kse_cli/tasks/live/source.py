"""WAV or headerless samples, from a stream that cannot be read twice."""

import io
import queue
import struct
import threading
from collections.abc import Iterator

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.audio import layouts, pcm
from kse_cli.audio.containers import wav
from kse_cli.audio.formats import RATES, RAW_TYPES, Info, Raw
from kse_cli.errors import FileError, describe

_READ_BYTES = 2**16
_MOST_WAITING = 256  # reads; then the writer has to wait, which keeps memory flat
_LONGEST_HEADER = 2**24
_NO_SIZE = 2**31 - 2**13  # programs that write to a pipe claim this much or more, or nothing


class Source:
    """A thread does the reading, so that `stop` can end a stream that has gone quiet."""

    def __init__(self, path: str) -> None:
        self.name = "stdin" if path == "-" else path
        self.stopped = False
        self._waiting: queue.Queue[bytes | OSError] = queue.Queue(_MOST_WAITING)
        self._held, self._ended = b"", False
        threading.Thread(target=self._fetch, args=(path,), daemon=True).start()

    def stop(self) -> None:
        """End it after what has come so far."""
        self.stopped = True
        self._waiting.put(b"")

    def _fetch(self, path: str) -> None:
        try:
            # Unbuffered: Python aborts at exit if a thread holds a buffered reader's lock.
            with open(0 if path == "-" else path, "rb", buffering=0, closefd=path != "-") as file:
                while not self.stopped and (data := file.read(_READ_BYTES)):
                    self._waiting.put(data)
        except OSError as error:
            self._waiting.put(error)
        self._waiting.put(b"")

    def _peek(self, size: int) -> bytes:
        """At least this many bytes, unless the stream ends."""
        while len(self._held) < size and not self._ended:
            if isinstance(data := self._waiting.get(), OSError):
                raise FileError(f"{self.name}: cannot be read: {describe(data)}")
            self._held, self._ended = self._held + data, not data
        return self._held

    def _take(self, size: int) -> bytes:
        data = self._peek(size)
        self._held = data[size:]
        return data[:size]

    def open(self, raw: Raw | None) -> tuple[Info, Iterator[Floats]]:
        """Wait for the header, if there is one."""
        start = self._peek(12)
        if start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE":
            return self._wav()
        if not raw:
            cause = "it is not WAV" if start else "it ended before any sound came"
            raise FileError(
                f"{self.name}: {cause}; --live takes WAV, as from 'ffmpeg -i INPUT -f wav -', or "
                "headerless samples with --raw-rate"
            )
        subtype, order = RAW_TYPES[raw.type]
        info = Info(self.name, raw.rate, raw.channels, 0, "RAW", subtype, raw=raw)
        return info, self._blocks(info, order)

    def _wav(self) -> tuple[Info, Iterator[Floats]]:
        head, name, size = self._take(12), b"", 0
        layout = ">4sI" if head.startswith(b"RIFX") else "<4sI"
        while name != b"data" and len(head) + size < _LONGEST_HEADER:
            head += self._take(size + size % 2)
            if len(chunk := self._take(8)) < 8:
                break
            head += chunk
            name, size = struct.unpack(layout, chunk)
        header = wav.read_header(io.BytesIO(head))
        if not (header and header.subtype and header.fields[1] and header.fields[2] in RATES):
            raise FileError(
                f"{self.name}: its WAV header is damaged, or is of compressed sound; pass it "
                "through 'ffmpeg -i - -f wav -'"
            )
        _, channels, rate, *_ = header.fields
        speakers = layouts.checked(wav.layout_of(header.fmt, header.order), channels)
        subtype = "PCM_24" if header.low_24 else header.subtype
        info = Info(self.name, rate, channels, 0, "WAV", subtype, layout=speakers)
        claimed = size if 0 < size < _NO_SIZE else None
        return info, self._blocks(info, header.order, header.low_24, claimed)

    def _blocks(
        self, info: Info, order: str, low_24: bool = False, claimed: int | None = None
    ) -> Iterator[Floats]:
        stored = "PCM_32" if low_24 else info.subtype
        frame = info.channels * pcm.width(stored)
        while len(held := self._peek(frame)) >= frame:
            if claimed is not None and claimed < frame:
                if self._tags_follow(claimed):
                    return
                claimed = None  # the header was wrong, and this is more sound
            size = min(len(held), claimed or len(held)) // frame * frame
            claimed = None if claimed is None else claimed - size
            samples = pcm.decode(self._take(size), stored, order, low_24)
            yield np.nan_to_num(samples, posinf=0, neginf=0).reshape(-1, info.channels)

    def _tags_follow(self, skipped: int) -> bool:
        """Whether a chunk comes next, or nothing but padding. Sound would give it a huge size."""
        following = self._peek(skipped + 9)[skipped:].removeprefix(b"\0")
        name, size = following[:4], int.from_bytes(following[4:8], "little")
        return not following or (name.rstrip().isalnum() and size < _LONGEST_HEADER)
