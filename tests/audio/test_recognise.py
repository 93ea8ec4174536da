from pathlib import Path

import pytest

from kse_cli.audio import read, recognise
from kse_cli.audio.formats import Raw
from kse_cli.errors import FileError
from tests.audio.support import make
from tests.support import RATE

pytestmark = pytest.mark.usefixtures("here")


def test_typescript_is_no_recording(ffmpeg):
    make("-i noisy.wav -t 0.2 video.ts")
    Path("code.ts").write_text("Greeter.greet();\n" * 200)
    Path("wide.mts").write_text("export {};\n", encoding="utf-16")
    names = "video.ts", "code.ts", "wide.mts", "memo.qta"
    assert list(filter(recognise.is_recording, names)) == ["video.ts", "memo.qta"]


def test_a_header_counts_for_more_than_a_raw_rate(ffmpeg):
    pytest.importorskip("av")
    kinds = "flac", "ogg", "aiff", "caf", "au", "mp3", "adts", "mpegts", "matroska", "ipod", "s16le"
    options = {"mp3": "-id3v2_version 0", "ipod": "-c:a aac"}
    make("-i noisy.wav " + " ".join(f"-t 1 {options.get(k, '')} -f {k} {k}.raw" for k in kinds))
    rates = {kind: read.probe(f"{kind}.raw", Raw(8000)).rate for kind in kinds}
    assert rates == dict.fromkeys(kinds, RATE) | {"s16le": 8000}


@pytest.mark.parametrize(
    "content",
    [b"a.wav\nb.wav\n", b"a.wav\0b.wav\0", "a.wav\r\n".encode("utf-16"), b"#EXTM3U\na.wav"],
)
def test_a_list_is_not_taken_for_audio(content):
    Path("files").write_bytes(content)
    with pytest.raises(FileError, match="give it with --list"):
        read.probe("files")
