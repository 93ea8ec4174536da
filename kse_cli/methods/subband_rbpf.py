"""Y. Deng and V. J. Mathews, "Subband particle filtering for speech enhancement", 2006."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from kse_cli.dsp.kalman.lpc import models_from
from kse_cli.dsp.kalman.noise import NoiseSpectrum
from kse_cli.dsp.kalman.particles import draw, track
from kse_cli.dsp.kalman.step import layout
from kse_cli.dsp.spectral.activity import noise_lags_in_pauses
from kse_cli.dsp.spectral.design import critical_bands, qmf_tree
from kse_cli.methods.base import Clip, Estimate, Method, about

_BLOCK = 512  # input samples that share a noise model


class SubbandRbpf(Method, frozen=True, kw_only=True):
    """A Rao-Blackwellized particle filter in each critical band (Deng and Mathews).

    Every particle is a guess at the speech model, wandering by (15) and (16), with a Kalman
    filter of its own. Those that predict the input well survive.
    """

    name: ClassVar[str] = "subband-rbpf"

    bank: Annotated[
        Literal["critical", "fullband"], about("Critical bands, or the paper's one-band baseline.")
    ] = "critical"
    particles: Annotated[int, about("Particles a band. Time grows in proportion.", 2, 10000)] = 100
    order: Annotated[int, about("Speech model order p in each band.", 0, 16)] = 1
    noise_order: Annotated[int, about("Noise model order q in each band; 0 is white.", 0, 16)] = 1
    reflection_walk: Annotated[
        float, about("Variance of a reflection coefficient's step.", 0, 1)
    ] = 0.001
    variance_walk: Annotated[
        float, about("Variance of the log excitation's step. Larger follows onsets sooner.", 0, 4)
    ] = 0.2
    floor_db: Annotated[
        float, about("Least excitation variance, against the noise's.", -60, 0)
    ] = -25.0
    resample_below: Annotated[
        float, about("Resample when this share of the particles is effective; 1 is always.", 0, 1)
    ] = 0.3
    noise_estimator: Annotated[
        Literal["tracker", "detector"], about("The shared tracker, or the paper's detector (26).")
    ] = "tracker"
    detector_memory: Annotated[
        float, about("Forgetting factor of the detector's energy.", 0, 0.9999)
    ] = 0.8
    detector_threshold: Annotated[
        float, about("Energy over its minimum that counts as speech.", 1, 1000)
    ] = 5.0
    detector_window_ms: Annotated[
        float, about("How far back and ahead the minimum looks; 0 never resets it.", 0, 10000)
    ] = 300.0
    seed: Annotated[int, about("Seed of the random draws.", 0, 2**32)] = 0

    def enhance(self, clip: Clip) -> Estimate:
        critical = self.bank == "critical"
        bank = critical_bands(64 if clip.rate > 11300 else 32) if critical else qmf_tree(1, 16)
        noisy, at = bank.split(clip.samples), layout(self.order, self.noise_order)
        if clip.noise is None and self.noise_estimator == "detector":
            window = -(-round(self.detector_window_ms * clip.rate / 1000) // _BLOCK)
            detector = window, self.detector_memory, self.detector_threshold
            lags = [
                noise_lags_in_pauses(band, at.q, _BLOCK // factor, *detector)
                for band, factor in zip(noisy, bank.decimations, strict=True)
            ]
        else:
            spectrum = NoiseSpectrum.of(clip.samples, clip.rate, clip.noise)
            blocks = np.arange(len(noisy[0]) * bank.decimations[0] // _BLOCK + 1)
            frames = spectrum.frames_at(bank.position(blocks * _BLOCK + _BLOCK // 2))
            lags = list(bank.autocorrelations(spectrum.power, at.q + 1)[:, frames])

        rng, floor = np.random.default_rng(self.seed), 10 ** (self.floor_db / 10)
        walks = self.reflection_walk, self.variance_walk
        bands, gains = [], []
        for band, band_lags, factor in zip(noisy, lags, bank.decimations, strict=True):
            draws = draw(rng, len(band), self.particles, at.p, *walks)
            noise = np.ascontiguousarray(models_from(band_lags))
            speech, gain = track(
                band, noise, _BLOCK // factor, at, self.particles, draws, floor, self.resample_below
            )
            bands.append(speech)
            gains.append(gain[:: 64 // factor][: len(clip.samples) // 64])
        return Estimate(bank.merge(bands, len(clip.samples)), np.mean(gains, axis=0))
