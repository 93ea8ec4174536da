from itertools import groupby

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from kse_cli.dsp import levels
from tests.support import white


@settings(max_examples=200)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=12), st.integers(1, 7))
def test_silence_is_every_run_that_is_long_enough_in_all_channels(runs, repeats):
    changing = np.repeat(np.arange(len(runs), dtype=np.float32), runs)
    lengths = [len(list(run)) for _, run in groupby(changing)]
    found = levels.not_silent(np.stack([0 * changing, changing]), repeats)
    np.testing.assert_array_equal(found, np.repeat(np.array(lengths) <= repeats, lengths))


@given(st.integers(1, 3), st.integers(0, 70))
def test_layouts_are_transposes(channels, frames):
    block = white((frames, channels))
    np.testing.assert_array_equal(levels.planar(block), block.T)
    np.testing.assert_array_equal(levels.interleaved(block.T.copy()), block)
