"""W.-R. Wu and P.-C. Chen, "Subband Kalman filtering for speech enhancement", 1998."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from kse_cli.dsp.kalman.adaptive import Learning, follow
from kse_cli.dsp.kalman.lpc import models_from
from kse_cli.dsp.kalman.noise import NoiseSpectrum, in_lanes
from kse_cli.dsp.kalman.step import layout
from kse_cli.dsp.simd.strips import Strips
from kse_cli.dsp.spectral.design import qmf_tree
from kse_cli.methods.base import Clip, Estimate, Method, about

_BLOCK = 32  # subband samples that share a noise model


class SubbandKf(Method, frozen=True, kw_only=True):
    """Low-order Kalman filters on the bands of a QMF tree (Wu and Chen). The fastest.

    Within a narrow band speech is nearly flat, so AR(1) or AR(0) is enough, and its one
    coefficient (31) and driving variance (36), (42), (48) can be learnt sample by sample.
    """

    name: ClassVar[str] = "subband-kf"

    bands: Annotated[
        Literal[1, 2, 4, 8], about("Bands of equal width; 1 is the fullband filter.")
    ] = 8
    taps: Annotated[Literal[16, 32, 64], about("QMF prototype length. Longer aliases less.")] = 16
    order: Annotated[int, about("Speech model order p in each band.", 0, 32)] = 1
    noise_order: Annotated[int, about("Noise model order q in each band; 0 is white.", 0, 32)] = 1
    formulation: Annotated[
        Literal["augmentation", "difference"],
        about("For coloured noise: state augmentation, or measurement difference."),
    ] = "augmentation"
    step: Annotated[
        float, about("NLMS step mu. Larger follows faster and less steadily.", 0, 0.1)
    ] = 0.02
    beta: Annotated[float, about("Memory of the driving variance, a sample.", 0.5, 0.995)] = 0.95
    alpha: Annotated[float, about("Weight of the filtered error in (48).", 0, 1)] = 0.9
    floor_db: Annotated[
        float, about("Least driving variance, against the noise's.", -60, 0)
    ] = -12.0
    ideal: Annotated[bool, about("Oracle: take the speech model from a clean reference.")] = False

    @property
    def needs_clean(self) -> bool:
        return self.ideal

    def enhance(self, clip: Clip) -> Estimate:
        bank = qmf_tree(self.bands, self.taps)
        spectrum = NoiseSpectrum.of(clip.samples, clip.rate, clip.noise)
        lags = bank.autocorrelations(spectrum.power, self.noise_order + 1)
        difference = self.formulation == "difference" and self.noise_order > 0
        floor = 10 ** (self.floor_db / 10)
        learning = Learning(self.step, self.beta, self.alpha, floor, difference, self.ideal)
        at = layout(self.order, self.noise_order, lag=int(difference))

        noisy = bank.split(clip.samples)
        clean = noisy if clip.clean is None else bank.split(clip.clean)
        memory = max(1 / (1 - self.beta), min(self.order, 8) / max(self.step, 0.005))
        warm_up = int(3 * memory / _BLOCK) + 1
        strips = Strips(len(noisy[0]), _BLOCK, _BLOCK, max(at.p, at.q), warm_up, int(difference))
        frames = spectrum.frames_at(bank.position((strips.starts + _BLOCK // 2) * self.bands))
        models = models_from(lags.reshape(-1, at.q + 1)).reshape(lags.shape)
        bands, gains = [], []
        for band, guide, band_lags, band_models in zip(noisy, clean, lags, models, strict=True):
            rows = strips.cut(band)
            guide_rows = rows if guide is band else strips.cut(guide)
            noise, power = in_lanes(band_models, frames), band_lags[:, 0].take(frames)
            rows, gain = follow(rows, guide_rows, noise, power, at, _BLOCK, learning)
            bands.append(strips.join(rows))
            gains.append(gain)
        return Estimate(bank.merge(bands, len(clip.samples)), strips.in_order(np.mean(gains, 0)))
