"""Where the five papers' methods, and any plug-in that wants to, get their models."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.kalman.noise import noise_power
from kse_cli.dsp.kalman.spectrogram import Spectrogram
from kse_cli.dsp.spectral.stft import Stft, power
from kse_cli.methods.base import Clip, Method, about, within

__all__ = ["ModelBased", "Models", "Spectrogram"]

_LEAST_NOISE = 1e-4  # of a bin's power, since a filter cannot do without noise


class Models(NamedTuple):
    noise: Spectrogram
    speech: Spectrogram | None  # the network's; without it a method finds its own
    guide: Floats  # samples to fit speech models to: with `speech`'s spectrum, or the noisy ones


class ByRate(NamedTuple):
    """What `auto` stands for."""

    narrowband: float
    wideband: float

    def at(self, rate: int) -> float:
        return self.wideband if is_wideband(rate) else self.narrowband


def is_wideband(rate: int) -> bool:
    return rate > 11300  # nearer to 16 kHz than to 8, by their ratios


class ModelBased(Method, frozen=True, kw_only=True):
    """A method that filters the noisy samples under `models` of the speech and of the noise."""

    usual_boost_db: ClassVar[ByRate] = ByRate(0, 0)
    neural_defaults: ClassVar[Mapping[str, Any]] = {}

    estimator: Annotated[
        Literal["statistical", "neural"],
        about(
            "Track the noise, or have the network give models of speech and noise. "
            "neural also moves the defaults of other settings to those that suit it."
        ),
    ] = "statistical"
    noise_boost_db: Annotated[
        Annotated[float, within(-20, 20)] | Literal["auto"],
        about("Take the noise as this much louder, to remove more. auto follows the rate."),
    ] = "auto"
    short_clip_ms: Annotated[
        float,
        about(
            "A shorter clip is not tracked: its noise is that of its pause, if it has one.", 0, 5000
        ),
    ] = 1200.0

    @classmethod
    def defaults_given(cls, chosen: Mapping[str, Any]) -> Mapping[str, Any]:
        return cls.neural_defaults if chosen.get("estimator") == "neural" else {}

    @property
    def idle_modules(self) -> tuple[str, ...]:
        network = "kse_cli.dsp.network.gain", "kse_cli.dsp.network.unet"
        return () if self.estimator == "neural" else network

    def tracks_noise(self, clip: Clip) -> bool:
        """Whether the noise is left to statistics, so that a paper's own detector may step in."""
        return self.estimator == "statistical" and clip.noise is None

    def boost(self, rate: int) -> float:
        """`noise_boost_db`, as a factor of power."""
        chosen = self.noise_boost_db
        return 10 ** ((self.usual_boost_db.at(rate) if chosen == "auto" else chosen) / 10)

    def models(self, clip: Clip) -> Models:
        short = clip.is_under(self.short_clip_ms)
        models = _neural(clip) if self.estimator == "neural" else _statistical(clip, short)
        return models._replace(noise=models.noise.scaled(self.boost(clip.rate)))


def _statistical(clip: Clip, short: bool) -> Models:
    if clip.noise is not None:
        stft = Stft.at(clip.rate)
        noise = stft.mean_spectrum(clip.noise)
    else:
        # For a few coefficients the tracker needs no overlap, and that halves the work.
        stft = Stft.at(clip.rate, overlap=1)
        noise = noise_power(power(stft.forward(clip.samples)), stft, None, short)
    return Models(Spectrogram(noise, stft), None, clip.samples)


def _neural(clip: Clip) -> Models:
    """The network's Wiener gain is the share of each bin's power that is speech."""
    from kse_cli.dsp.network.gain import wiener_gain
    from kse_cli.dsp.network.unet import shipped

    stft = Stft.at(clip.rate)
    spectrum = stft.forward(clip.samples)
    noisy = power(spectrum)
    known = None if clip.noise is None else stft.mean_spectrum(clip.noise)
    share = wiener_gain(shipped, noisy, known, False)
    return Models(
        Spectrogram(noisy * (1 - share + _LEAST_NOISE), stft),
        Spectrogram(noisy * share, stft),
        stft.inverse(spectrum, len(clip.samples), np.sqrt(share)),
    )
