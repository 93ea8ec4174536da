"""Wu and Chen's subband idea taken to hundreds of bands, with far better estimates."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.kalman.noise import known_spectrum, noise_power
from kse_cli.dsp.kalman.smoother import smooth
from kse_cli.dsp.network import unet
from kse_cli.dsp.network.features import features, to_bins
from kse_cli.dsp.spectral.stft import Stft, power
from kse_cli.methods.base import Clip, Estimate, Method, about

_FLOOR_DB = {"neural": -40.0, "statistical": -20.0}


class StftKf(Method, frozen=True, kw_only=True):
    """A Kalman smoother on each STFT bin, fed by a small network. The default and the cleanest.

    An estimator gives each bin's a priori SNR. With no transition from frame to frame, the
    default, the smoother is exactly the Wiener gain SNR / (1 + SNR).
    """

    name: ClassVar[str] = "stft-kf"

    estimator: Annotated[
        Literal["neural", "statistical"],
        about("The trained network, or noise tracking and statistics alone."),
    ] = "neural"
    transition: Annotated[
        float, about("Size of the order-1 coefficient from frame to frame; 0 is order 0.", 0, 0.99)
    ] = 0.0

    def enhance(self, clip: Clip) -> Estimate:
        stft = Stft.at(clip.rate)
        spectrum = stft.forward(clip.samples)
        gain = self._wiener_gain(power(spectrum), stft, clip)
        np.maximum(gain, 10 ** (_FLOOR_DB[self.estimator] / 20), out=gain)
        if self.transition:
            # Over half a frame, a tone at the centre of bin k turns by k half circles.
            turned = self.transition * (-1.0) ** np.arange(gain.shape[1])
            drive = gain / np.maximum(1 - gain, 1e-6) * (1 - self.transition**2)
            transition = np.broadcast_to(turned.astype(np.complex64), gain.shape)
            spectrum, gain = smooth(spectrum, drive, transition)
        else:
            spectrum *= gain
        return Estimate(stft.inverse(spectrum, len(clip.samples)), gain.mean(axis=1))

    def _wiener_gain(self, noisy: Floats, stft: Stft, clip: Clip) -> Floats:
        if self.estimator == "statistical":
            from kse_cli.dsp.spectral import statistical  # late, as it loads SciPy

            return statistical.wiener_gain(noisy, noise_power(noisy, stft, clip.noise), clip.rate)
        noise = None if clip.noise is None else known_spectrum(clip.noise, stft)
        gain = to_bins(unet.shipped()(features(noisy, noise))[..., 0], noisy.shape[1])
        gain *= 0.5  # the logistic function of the log SNR, in a form that cannot overflow
        np.tanh(gain, out=gain)
        gain += 1
        gain *= 0.5
        return gain
