"""Wu and Chen's subband idea taken to hundreds of bands, with far better estimates."""

from typing import TYPE_CHECKING, Annotated, ClassVar, Literal

import numpy as np

from kse_cli.arrays import Complexes, Floats
from kse_cli.methods.base import Clip, Estimate, Method, about

if TYPE_CHECKING:
    from kse_cli.dsp.network.unet import Networks
    from kse_cli.dsp.spectral.stft import Stft

_STATISTICAL_FLOOR = 0.1


class StftKf(Method, frozen=True, kw_only=True):
    """A Wiener gain on each STFT bin, from a small network. The default and the cleanest.

    An estimator gives each bin's a priori SNR, and the gain is SNR / (1 + SNR). A `transition`
    from frame to frame makes it a Kalman smoother, of which that gain is the case of order 0.
    """

    name: ClassVar[str] = "stft-kf"

    estimator: Annotated[
        Literal["neural", "statistical"],
        about("The trained network, or noise tracking and statistics alone."),
    ] = "neural"
    transition: Annotated[
        float, about("Size of the order-1 coefficient from frame to frame; 0 is order 0.", 0, 0.99)
    ] = 0.0
    dereverb: Annotated[
        bool, about("Also remove the room: keep the direct sound and its first 50 ms.")
    ] = False
    refine: Annotated[
        bool, about("Run a second, larger network that also corrects phase. Cleaner and slower.")
    ] = False

    def __post_init__(self) -> None:
        if self.estimator != "neural" and (self.dereverb or self.refine):
            raise ValueError("dereverb and refine need the network; set estimator=neural")

    @property
    def takes_native_audio(self) -> bool:
        return self.estimator == "neural"

    @property
    def idle_modules(self) -> tuple[str, ...]:
        neural = self.estimator == "neural"
        runs = {
            "network.gain": neural,
            "network.refiner": self.refine,
            "kalman.smoother": self.transition > 0,
            "kalman.noise": not neural,
            "spectral.statistical": not neural,
        }
        return tuple(f"kse_cli.dsp.{module}" for module, used in runs.items() if not used)

    def enhance(self, clip: Clip) -> Estimate:
        # Late, so that a process that only checks the settings does not load Numba.
        from kse_cli.dsp.network.unet import shipped

        return self.with_networks(shipped, clip)

    def with_networks(self, networks: "Networks", clip: Clip) -> Estimate:
        """As `enhance`, for weights that are still in training."""
        from kse_cli.dsp.network import gain
        from kse_cli.dsp.network.features import BINS
        from kse_cli.dsp.spectral.stft import Stft, mean_power

        stft, noisy = Stft.at(clip.rate), np.atleast_2d(clip.samples)
        noise = None if clip.noise is None else stft.mean_spectrum(clip.noise)
        if self.estimator == "neural":
            spectra, power = stft.with_power(noisy)
            gains = gain.wiener_gain(networks, power, noise, self.dereverb)
        else:
            spectra = stft.forward(noisy)
            gains = _statistical_gain(mean_power(spectra), stft, clip)
        if self.transition:
            smoothed, gains = self._smoothed(spectra, gains)
            out = stft.inverse(smoothed, noisy.shape[1])
        else:
            out = stft.inverse(spectra, noisy.shape[1], gains)
        if self.refine:
            from kse_cli.dsp.network.refiner import refined

            out = refined(networks, stft, noisy, spectra, out, noise, self.dereverb)
        low = gains[:, :BINS]
        return Estimate(out.reshape(clip.samples.shape), np.einsum("tk->t", low) / low.shape[1])

    def _smoothed(self, spectra: Complexes, wiener: Floats) -> tuple[Complexes, Floats]:
        from kse_cli.dsp.kalman.smoother import smooth

        # Over half a frame, a tone at the centre of bin k turns by k half circles.
        turned = self.transition * (-1.0) ** np.arange(wiener.shape[1])
        drive = wiener / np.maximum(1 - wiener, 1e-6) * (1 - self.transition**2)
        transition = np.broadcast_to(turned.astype(np.complex64), wiener.shape)
        smoothed, gains = zip(*(smooth(x, drive, transition) for x in spectra), strict=True)
        return np.stack(smoothed), gains[0]


def _statistical_gain(power: Floats, stft: "Stft", clip: Clip) -> Floats:
    from kse_cli.dsp.kalman.noise import SHORT_MS, noise_power
    from kse_cli.dsp.spectral import statistical  # late, as it loads SciPy

    noise = noise_power(power, stft, clip.noise, clip.is_under(SHORT_MS))
    wiener = statistical.wiener_gain(power, noise, clip.rate)
    return np.maximum(wiener, _STATISTICAL_FLOOR)
