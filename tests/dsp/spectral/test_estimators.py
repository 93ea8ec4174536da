import numpy as np
import pytest
from scipy.ndimage import uniform_filter
from scipy.signal import lfilter
from scipy.special import hyp1f1

from kse_cli.dsp.kalman.smoother import smooth
from kse_cli.dsp.spectral import activity, statistical, tracking
from kse_cli.dsp.spectral.amplitude import amplitude_gain
from kse_cli.dsp.spectral.stft import Stft, power
from kse_cli.methods import Clip
from kse_cli.methods.models import ModelBased
from tests.support import RATE, white

POWER = np.exp(2 * white((60, 9)))


def test_noise_tracker_agrees_with_gerkmann_and_hendriks():
    noise, lately, expected, xi = np.ones(9), np.zeros(9), [], 10**1.5
    for row in POWER:
        presence = 1 / (1 + (1 + xi) * np.exp(-row / noise * xi / (1 + xi)))
        lately = 0.9 * lately + 0.1 * presence
        presence = np.where(lately > 0.99, np.minimum(presence, 0.99), presence)
        noise = 0.8 * noise + 0.2 * ((1 - presence) * row + presence * noise)
        expected.append(noise)
    found = np.empty_like(POWER)
    tracking._follow_noise(
        POWER, np.ones(9, np.float32), np.zeros(9, np.float32), 0.8, False, found
    )
    np.testing.assert_allclose(found, expected, rtol=1e-3)


def test_noise_tracker_needs_no_leading_silence_and_follows_a_rise(clean):
    speech = np.tile(clean[8000:-8000], 4)
    level = np.where(np.arange(len(speech)) < len(speech) // 2, 0.003, 0.03).astype(np.float32)
    tracked = ModelBased().models(Clip(speech + level * white(len(speech)), RATE)).noise.power
    above_4khz = 10 * np.log10(np.median(tracked[:, 128:], axis=1))
    assert above_4khz[0] == pytest.approx(20 * np.log10(0.003), abs=3)
    assert above_4khz[-30] == pytest.approx(20 * np.log10(0.03), abs=3)


def test_noise_model_of_a_known_sample():
    noise = lfilter([0.5], [1, -0.9, 0.3], white(200_000)).astype(np.float32)
    model = ModelBased().models(Clip(noise, RATE, noise)).noise.models_at(np.array([0]), 2)
    np.testing.assert_allclose(model[0], [0.25, 0.9, -0.3], atol=0.01)


def test_decision_directed_snr_is_the_geometric_mean_of_both_directions():
    def one_way(posterior):
        previous, snrs = np.zeros(9), []
        for gamma in posterior:
            snrs.append(np.maximum(0.95 * previous + 0.05 * np.maximum(gamma - 1, 0), 3e-3))
            previous = (snrs[-1] / (1 + snrs[-1])) ** 2 * gamma
        return np.array(snrs)

    expected = np.sqrt(one_way(POWER) * one_way(POWER[::-1])[::-1])
    np.testing.assert_allclose(tracking.two_way_snr(POWER, 0.95), expected, rtol=1e-4)


def test_amplitude_gain_is_ephraim_and_malahs():
    previous, expected = np.ones(9), []
    for gamma in POWER.astype(float):
        xi = np.maximum(0.98 * previous + 0.02 * np.maximum(gamma - 1, 0), 0.003)
        v = xi / (1 + xi) * gamma
        expected.append(np.sqrt(np.pi * v) / 2 / gamma * hyp1f1(-0.5, 1, -v))
        previous = expected[-1] ** 2 * gamma
    np.testing.assert_allclose(amplitude_gain(POWER, 0.98, 0.003), expected, rtol=2e-3)


@pytest.mark.parametrize("size", [0, 0.7])
def test_smoother_is_the_gaussian_posterior(size):
    y = (white((8, 1)) + 1j * white((8, 1), 1)).astype(np.complex64)
    drive, a = POWER[:8, :1].copy(), (size * np.exp(1j * white((8, 1), 2))).astype(np.complex64)
    mixing = np.linalg.inv(np.eye(8) - np.diag(a[1:, 0], -1))
    prior = mixing @ np.diag(drive[:, 0]) @ mixing.conj().T
    expected = prior @ np.linalg.solve(prior + np.eye(8), y)
    np.testing.assert_allclose(smooth(y, drive, a)[0], expected, atol=1e-5)


def test_cepstral_smoothing_spares_the_pitch():
    cepstrum, keep = 0.01 * white((30, 20)), np.full(20, 0.9, np.float32)
    cepstrum[15, 9:12] = 1
    memory = np.tile(keep, (30, 1))
    memory[15, 9:12] = 0.2
    expected = np.zeros((30, 20))
    for order in (range(30), range(29, -1, -1)):
        state = cepstrum[order[0]]
        for t in order:
            state = memory[t] * state + (1 - memory[t]) * cepstrum[t]
            expected[t] += state / 2
    found = statistical._smooth_both_ways(cepstrum, keep, 5, 18, 0.5, 1)
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_lone_peaks_are_pulled_to_their_neighbours():
    gain = POWER / (1 + POWER)
    pulled = np.sqrt(gain * uniform_filter(gain, (3, 5), mode="nearest"))
    expected = pulled + gain**8 * (gain - pulled)
    np.testing.assert_allclose(statistical._lower_lone_peaks(gain), expected, atol=1e-5)


@pytest.mark.parametrize("silent_frames", [0, 5])
def test_voting_detector_finds_speech(clean, silent_frames):
    frames, heard = (
        x[: len(x) // 512 * 512].reshape(-1, 512) for x in (clean + 0.01 * white(len(clean)), clean)
    )
    speaking = activity.vote(frames, np.abs(np.fft.rfft(frames)) ** 2, silent_frames)
    assert speaking[heard.std(axis=1) > 0.08].mean() > 0.9
    # Until speech has raised them, the paper's running means split the noise itself in half.
    assert speaking[heard.std(axis=1) < 0.001].mean() <= (0.25 if silent_frames else 0)


def test_voting_features_are_14_and_15():
    y = white((3, 64))
    zcrms, teager = activity._time_features(y)
    crossings = np.abs(np.diff(np.sign(y))).sum(axis=1) / (2 * 64)
    np.testing.assert_allclose(zcrms, np.sqrt((y**2).mean(axis=1)) / crossings, rtol=1e-5)
    np.testing.assert_allclose(teager**2, (y**2).sum(1) - (y[:, :-2] * y[:, 2:]).sum(1), rtol=1e-5)


def test_gated_noise_ignores_loud_speech_and_follows_silence():
    periodogram = np.repeat([2.0, 100, 2], [10, 5, 10]).astype(np.float32)[:, None]
    noise = activity.gated_noise(periodogram, periodogram[:, 0] > 2, np.ones(1, np.float32), 0.9)
    updates = np.cumsum(periodogram[:, 0] == 2)
    np.testing.assert_allclose(noise[:, 0], 2 - 0.9**updates, rtol=1e-5)


def test_only_a_windowed_minimum_follows_rising_noise():
    band = white(8000) * np.repeat([1, 10], 4000).astype(np.float32)
    windowed, endless = (activity.noise_lags_in_pauses(band, 0, 16, w, 0.8, 5.0) for w in (5, 0))
    assert windowed[-20, 0] > 50 * windowed[20, 0]
    assert endless[-20, 0] < 1.5


def test_white_noise_has_its_variance_in_every_bin():
    np.testing.assert_allclose(
        power(Stft(64).forward(2 * white(400_000))).mean(axis=0), 4, rtol=0.1
    )
