"""S. So and K. Paliwal, "Suppressing the influence of additive noise on the Kalman gain", 2011."""

from typing import Annotated, ClassVar, Literal

import numpy as np

from kse_cli.arrays import Floats
from kse_cli.dsp.kalman.iterative import tapered
from kse_cli.dsp.kalman.noise import NoiseSpectrum
from kse_cli.dsp.kalman.step import layout
from kse_cli.dsp.simd.strips import Strips
from kse_cli.dsp.spectral.design import chebyshev_window
from kse_cli.methods.base import Clip, Estimate, Method, about


class TaperedItkf(Method, frozen=True, kw_only=True):
    """An iterative Kalman filter whose first model comes from a tapered frame (So and Paliwal).

    Noise inflates the excitation variance, and with it the Kalman gain. A long window with
    very low side lobes, not normalised for energy, brings both down again.
    """

    name: ClassVar[str] = "tapered-itkf"

    window: Annotated[
        Literal["chebyshev", "hamming", "rectangular"],
        about("Analysis window of the first iteration."),
    ] = "chebyshev"
    sidelobe_db: Annotated[
        float, about("Side lobe attenuation of the Chebyshev window. More removes more.", 20, 300)
    ] = 200.0
    frame_ms: Annotated[float, about("Frame length.", 5, 500)] = 80.0
    shift_ms: Annotated[float, about("Frame shift. Shorter is smoother and slower.", 1, 500)] = 10.0
    order: Annotated[int, about("Speech model order p.", 1, 64)] = 10
    noise_order: Annotated[int, about("Noise model order q; 0 is white.", 0, 64)] = 4
    iterations: Annotated[int, about("Each removes more noise, and more speech.", 1, 20)] = 2
    first_model: Annotated[
        Literal["noisy", "mmse", "clean"],
        about("Fit it to the input, its MMSE-STSA estimate, or (oracle) a clean reference."),
    ] = "noisy"
    fixed_lag: Annotated[bool, about("Output the oldest state, which has seen more samples.")] = (
        True
    )

    def __post_init__(self) -> None:
        if self.shift_ms > self.frame_ms:
            raise ValueError(f"shift_ms must be at most frame_ms ({self.frame_ms:g}); lower it")

    @property
    def needs_clean(self) -> bool:
        return self.first_model == "clean"

    def enhance(self, clip: Clip) -> Estimate:
        size, hop = clip.count(self.frame_ms), clip.count(self.shift_ms)
        at = layout(self.order, self.noise_order)
        lag = at.d - 1 if self.fixed_lag else 0
        strips = Strips(len(clip.samples), size, hop, history=at.q, warm_up=1, lag=lag)
        spectrum = NoiseSpectrum.of(clip.samples, clip.rate, clip.noise)
        noise = spectrum.models_at(strips.starts + size // 2, at.q)
        noisy = guide = strips.cut(clip.samples)
        if self.first_model == "mmse":
            from kse_cli.methods.mmse_stsa import MmseStsa  # late, as it loads SciPy

            guide = strips.cut(MmseStsa().enhance(clip).samples)
        elif clip.clean is not None:
            guide = strips.cut(clip.clean)
        taper, synthesis = self._taper(size).astype(np.float32), strips.synthesis()
        rows, gain = tapered(noisy, guide, noise, at, taper, synthesis, hop, self.iterations, lag)
        return Estimate(strips.join(rows), strips.in_order(gain))

    def _taper(self, size: int) -> Floats:
        if self.window == "chebyshev":
            return chebyshev_window(size, self.sidelobe_db)
        return np.hamming(size) if self.window == "hamming" else np.ones(size)
