import math
import os

import numpy as np
import pytest

from kse_cli import UsageError
from kse_cli.audio import read
from kse_cli.tasks.enhance.noise import Span, parse
from tests.support import kse, write


@pytest.mark.parametrize(
    ("text", "start", "stop"),
    [
        ("1:12", 1, 12),
        (":1e-1", 0, 0.1),
        ("1e-1:", 0.1, math.inf),
        ("1:12-1:15", 72, 75),
        ("72-75.5", 72, 75.5),
        ("59 – 1:02:03.5", 59, 3723.5),
        ("90:00-", 5400, math.inf),
    ],
)
def test_spans(text, start, stop):
    assert parse(text, None) == Span(start, stop)


@pytest.mark.parametrize("text", ["1:15-1:12", "1:60-2:00", "1:2:3", "-1:15", "nan:1", "12", "a-b"])
def test_what_is_no_span(text):
    with pytest.raises(UsageError, match="like 1:12-1:15"):
        parse(text, None)


def test_a_sample_with_speech_gets_a_warning(here, clean, noisy):
    write("room.wav", noisy - clean)
    for noise, speech in {
        "0:0.3": False,
        "1:12": True,
        "room.wav": False,
        "clean.wav": True,
    }.items():
        err = kse("enhance", "noisy.wav", "out.wav", "--noise", noise, "--overwrite").err
        assert ("seems to hold speech" in err) == speech


def test_a_file_is_read_once_and_again_when_it_changes(here, noisy, monkeypatch):
    write("room.wav", noisy[:4000])
    reads, original = [], read.read
    monkeypatch.setattr(read, "read", lambda *args: reads.append(args) or original(*args))
    recording, source = parse("room.wav", None), read.probe("noisy.wav")
    for _ in range(3):
        np.testing.assert_array_equal(recording.sample(source).audio[:, 0], noisy[:4000])
    assert len(reads) == 1
    before = os.stat("room.wav")
    write("room.wav", noisy[1:4001])
    os.utime("room.wav", ns=(before.st_atime_ns, before.st_mtime_ns))
    np.testing.assert_array_equal(recording.sample(source).audio[:, 0], noisy[1:4001])
