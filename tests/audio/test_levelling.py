import tracemalloc

import numpy as np

from kse_cli.audio.formats import Info
from kse_cli.audio.levelling import Leveller
from tests.support import RATE

INFO = Info("", RATE, 1, 0, "WAV", "FLOAT")
TONE = np.cos(np.arange(4 * RATE, dtype=np.float32) / 3)[:, None] / 100


def gains(leveller, audio):
    return (np.concatenate(list(leveller.blocks())) / audio)[:, 0]


def test_the_limiter_dips_smoothly_ahead_of_a_peak_and_nowhere_else():
    audio = TONE.copy()
    audio[at := 2 * RATE + 3] = 0.5  # just past a seam between its pieces
    gain = gains(Leveller(INFO, np.array_split(audio, 11), -20, lossy=False), audio)
    assert 0.8 < gain[at] * 0.5 < 10 ** (-1 / 20)
    np.testing.assert_allclose(np.delete(gain, np.s_[at - 160 : at + 1600]), gain[0], rtol=1e-5)
    assert np.abs(np.diff(gain)).max() < gain[0] / 20


def test_a_codecs_overshoot_is_mended_where_it_is():
    leveller = Leveller(INFO, [TONE], -10, lossy=True)
    before, written = gains(leveller, TONE), np.concatenate(list(leveller.blocks()))
    assert leveller.accepts(INFO, [written])
    written[3 * RATE] = 1.2
    assert not leveller.accepts(INFO, [written])
    change = gains(leveller, TONE) / before
    assert change[3 * RATE] * 1.2 < 10 ** (-1 / 20)
    np.testing.assert_array_equal(change[: int(2.9 * RATE)], 1)


def test_memory_does_not_grow_with_the_length():
    def most_memory(repeats):
        tracemalloc.start()
        leveller = Leveller(INFO, [TONE] * repeats, -16, lossy=False)
        assert leveller.accepts(INFO, leveller.blocks())
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    most_memory(1)  # loads the kernels
    assert most_memory(30) < 1.2 * most_memory(3)
