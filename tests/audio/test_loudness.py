import numpy as np
import pytest

from kse_cli.audio import loudness, read
from kse_cli.audio.formats import Info
from tests.support import ebur128, white, write


def tone(*parts, rate=48000):
    """Stereo at 1 kHz, from pairs of seconds and dBFS."""
    levels = np.concatenate([np.full(int(s * rate), 10 ** (db / 20)) for s, db in parts])
    mono = levels * np.sin(2 * np.pi * 1000 * np.arange(len(levels)) / rate)
    return np.stack([mono, mono], axis=1).astype(np.float32)


@pytest.mark.parametrize(
    "parts",
    [[(2, -23)], [(0.2, -23)], [(1, -72), (2, -36), (20, -23), (2, -36), (1, -72)]],
)
def test_a_tone_at_minus_23_dbfs_is_minus_23_lufs_whatever_is_gated(parts):
    blocks = np.array_split(tone(*parts), 7)
    info = Info("", 48000, 2, 0, "WAV", "FLOAT")
    assert loudness.integrated(blocks, info) == pytest.approx(-23, abs=0.1)


@pytest.mark.parametrize(("rate", "channels"), [(8000, 1), (44100, 2), (48000, 6)])
def test_loudness_agrees_with_ffmpeg(rate, channels, here, ffmpeg):
    swell = np.repeat([0.05, 1, 0.02, 0.6], rate)[:, None]
    write(
        "a.wav",
        0.1 * white((4 * rate, channels)) * swell * np.arange(1, channels + 1) / channels,
        rate,
    )
    info = read.probe("a.wav")
    ours = loudness.integrated(read.blocks(info, print), info)
    assert ours == pytest.approx(ebur128("a.wav")[0], abs=0.1)


@pytest.mark.parametrize(
    ("speakers", "raised"),
    [
        ("FL FR FC BL BR", "BL BR"),
        ("FL FR FC BC SL SR", "SL SR"),
        ("FL FR FC BL BR SL SR TBL TBR", "SL SR"),
    ],
)
def test_only_the_speakers_beside_the_listener_weigh_more(speakers, raised):
    layout, mono = tuple(speakers.split()), tone((0.5, -20), rate=8000)[:, :1]
    info = Info("", 8000, len(layout), 0, "WAV", "FLOAT", layout=layout)
    levels = [loudness.integrated([mono * one], info) for one in np.eye(len(layout), dtype="f4")]
    expected = [1.5 if speaker in raised.split() else 0 for speaker in layout]
    np.testing.assert_allclose(np.subtract(levels, levels[0]), expected, atol=0.01)


def test_a_true_peak_lies_between_the_samples():
    samples = np.sin(np.pi / 2 * np.arange(400) + np.pi / 4).astype(np.float32)[:, None]
    assert samples.max() < 0.71
    np.testing.assert_allclose(loudness.true_peaks(samples, 100, 1.0), 1, atol=0.005)
