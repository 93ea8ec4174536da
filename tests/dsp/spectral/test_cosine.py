import numpy as np
import pytest

from kse_cli.dsp.spectral.cosine import cosine_bank
from tests.support import snr, white


@pytest.mark.parametrize("bands", [16, 128])
@pytest.mark.parametrize("length", [256, 4001])
def test_folding_gives_the_filters_bands_and_they_give_the_signal(bands, length):
    bank, x = cosine_bank(bands), white(length)
    columns = bank.analyse(x)
    np.testing.assert_allclose(columns.T, bank.split(x), atol=1e-4)
    assert snr(x, bank.synthesise(columns, length)) > 50
