import numpy as np
import pytest

from kse_cli.audio import resample
from tests.support import white


@pytest.mark.parametrize("rates", [(44100, 48000), (48000, 8000), (16000, 16000)])
def test_a_stream_is_resampled_as_the_whole_is(rates):
    audio = white((20011, 2))
    streamed = resample.stream(np.split(audio, [0, 1, 700, 700, 15000]), *rates)
    whole = resample.resample(audio, *rates)
    np.testing.assert_allclose(np.concatenate(list(streamed)), whole, atol=1e-6)
    assert not list(resample.stream([], *rates))
