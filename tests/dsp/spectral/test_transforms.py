import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.signal.windows import chebwin

from kse_cli.dsp.simd.strips import Strips
from kse_cli.dsp.spectral.design import chebyshev_window, critical_bands, qmf_tree
from kse_cli.dsp.spectral.stft import Stft, power
from tests.support import snr, white

BANKS = [qmf_tree(bands, taps) for bands in (1, 2, 4, 8) for taps in (16, 32, 64)]
BANKS += [critical_bands(32), critical_bands(64)]


@pytest.mark.parametrize("bank", BANKS)
@pytest.mark.parametrize("length", [256, 4001])
def test_banks_reconstruct_without_delay(bank, length):
    x = white(length)
    assert snr(x, bank.merge(bank.split(x), length)) > 50


def test_critical_bands_are_nonuniform_and_critically_sampled():
    bank = critical_bands(64)
    assert bank.decimations == [64] * 8 + [32] * 4 + [16] * 4 + [8] * 4
    assert {filters.shape[1] for _, filters in bank.groups} == {896}


@pytest.mark.parametrize("bank", [qmf_tree(8, 16), critical_bands(64)])
def test_a_tone_lands_in_its_band(bank):
    widths = 1 / np.array(bank.decimations)
    for band, centre in enumerate(np.cumsum(widths) - widths / 2):
        tone = np.sin(np.pi * centre * np.arange(8000)).astype(np.float32)
        assert np.argmax([np.mean(x**2) for x in bank.split(tone)]) == band


def test_splitting_is_filtering_and_decimation():
    bank, x = qmf_tree(4, 16), white(1000)
    for taps, band in zip(bank.groups[0][1], bank.split(x), strict=True):
        expected = np.correlate(x, taps, "valid")[::4]
        np.testing.assert_allclose(band[len(taps) // 4 :][: len(expected)], expected, atol=1e-5)


def test_band_autocorrelations_follow_from_the_spectrum():
    bank, x = qmf_tree(4, 16), lfilter([1], [1, -0.8], white(400_000)).astype(np.float32)
    spectrum = power(Stft(256).forward(x)).mean(axis=0, keepdims=True)
    for lags, band in zip(bank.autocorrelations(spectrum, 2)[:, 0], bank.split(x), strict=True):
        measured = np.mean(band**2), np.mean(band[1:] * band[:-1])
        np.testing.assert_allclose(lags, measured, atol=0.02 * measured[0])


@pytest.mark.parametrize(("size", "sidelobe"), [(640, 200), (161, 60)])
def test_chebyshev_window_is_scipys(size, sidelobe):
    np.testing.assert_allclose(chebyshev_window(size, sidelobe), chebwin(size, sidelobe), atol=1e-9)


@given(st.integers(256, 5000), st.sampled_from([8000, 11025, 16000, 44100]))
def test_stft_reconstructs(length, rate):
    stft, x = Stft.at(rate), white(length)
    assert snr(x, stft.inverse(stft.forward(x), length)) > 110


@given(st.integers(40, 3000), st.integers(1, 64), st.integers(0, 64), st.integers(0, 2))
def test_strips_overlap_add_to_the_signal(length, hop, overlap, warm_up):
    strips, x = Strips(length, hop + overlap, hop, history=3, warm_up=warm_up), white(length)
    rows = strips.cut(x).reshape(-1, 16)
    out = np.zeros_like(rows)
    for t in range(warm_up, len(strips.starts)):
        frame = slice(3 + t * hop, 3 + t * hop + strips.size)
        out[frame] += rows[frame] * strips.synthesis()[:, None]
    assert snr(x, strips.join(out.ravel())) > 110


@pytest.mark.parametrize("hop", [8, 15, 256, 375, 720, 768])
@pytest.mark.parametrize("frames", [2, 16, 21])
def test_the_transform_in_lanes_is_numpys(hop, frames):
    x, stft = white((2, hop * frames - 3)), Stft(hop)
    padded = np.pad(x, ((0, 0), (hop, hop + 3)), "reflect")
    windowed = np.lib.stride_tricks.sliding_window_view(padded, 2 * hop, 1)[:, ::hop] * stft.window
    spectra, gain = np.fft.rfft(windowed), white((frames + 1, hop + 1), 1)
    assert snr(spectra, stft.forward(x)) > 120
    halves = (np.fft.irfft(spectra * gain) * stft.window * hop).reshape(2, -1, 2, hop)
    summed = (halves[:, :-1, 1] + halves[:, 1:, 0]).reshape(2, -1)[:, :-3]
    assert snr(summed, stft.inverse(spectra, x.shape[1], gain)) > 120


@pytest.mark.parametrize("length", [1, 5, 255, 257, 600])
def test_a_signal_shorter_than_its_frames_is_mirrored_again_and_again(length):
    x, stft = white(length), Stft(256)
    padded = np.pad(x, (256, 256 + -length % 256), "reflect")
    windowed = np.lib.stride_tricks.sliding_window_view(padded, 512)[::256] * stft.window
    assert snr(np.fft.rfft(windowed), stft.forward(x)) > 120


def test_the_inverse_refuses_spectra_that_do_not_fit():
    stft = Stft(16)
    spectra = stft.forward(white(100))
    for length, gain in (200, None), (100, white((3, 17))):
        with pytest.raises(ValueError, match="not spectra"):
            stft.inverse(spectra, length, gain)


@pytest.mark.parametrize("shape", [(1, 700), (2, 9000), (5, 4096)])
def test_the_power_of_the_same_pass_is_the_mean_over_channels(shape):
    spectra, mean = Stft(256).with_power(white(shape))
    np.testing.assert_array_equal(spectra, Stft(256).forward(white(shape)))
    np.testing.assert_allclose(mean, np.mean(np.abs(spectra) ** 2, axis=0) + 1e-12, rtol=1e-5)
