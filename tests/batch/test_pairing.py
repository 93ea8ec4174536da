import pytest

from kse_cli.batch.discovery import Listing
from kse_cli.batch.pairing import Partners
from kse_cli.errors import FileError

CLEAN = [
    "sp1.wav",
    "sp10.wav",
    "sp01.wav",
    "a/x.wav",
    "b/x.wav",
    "p2.wav",
    "p2_001.wav",
    "caf\u00e9.wav",
]


@pytest.mark.parametrize(
    ("name", "partner"),
    [
        ("a/x.wav", "a/x.wav"),
        ("b/x.flac", "b/x.wav"),
        ("white_5dB/b/x.wav", "b/x.wav"),
        ("car/sp01_car_sn5.wav", "sp01.wav"),
        ("sp10-enhanced.wav", "sp10.wav"),
        ("p2_001_noisy.wav", "p2_001.wav"),
        ("cafe\u0301.wav", "caf\u00e9.wav"),
    ],
)
def test_pairs(name, partner):
    assert Partners(Listing("clean", CLEAN)).of(name) == partner


@pytest.mark.parametrize(
    ("name", "why"), [("sp100.wav", "unpaired"), ("sp1a.wav", "unpaired"), ("c/x.wav", "ambiguous")]
)
def test_no_guessing(name, why):
    with pytest.raises(FileError, match=why):
        Partners(Listing("clean", CLEAN)).of(name)
