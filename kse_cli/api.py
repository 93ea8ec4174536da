"""The Python API, on arrays."""

import itertools
import os
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from kse_cli.arrays import Floats
from kse_cli.errors import UsageError

if TYPE_CHECKING:
    from kse_cli.engine.enhancer import Enhancer

_MANY_CHANNELS = 64  # past this, an array with more channels than frames is taken as transposed


def enhance(
    samples: ArrayLike,
    rate: int,
    *,
    method: str | None = None,
    config: str | os.PathLike[str] | None = None,
    noise: ArrayLike | None = None,
    clean: ArrayLike | None = None,
    max_attenuation: float | None = None,
    link_channels: bool | None = None,
    **settings: Any,
) -> Floats:
    """Remove noise from speech, exactly as `kse enhance` does.

    Parameters
    ----------
    samples : array of shape (frames,) or (frames, channels)
        At any level.
    rate : int
        In Hz.
    method : str, optional
        One of `kse_cli.methods.names()`. The default is the config's, or else "stft-kf".
    config : path or str, optional
        A YAML file, or the name of a preset.
    noise : array, optional
        A sample of the noise alone, at the same rate and scale.
    clean : array, optional
        A reference of the same shape, for the oracle settings.
    max_attenuation : float, optional
        In dB. Keeps some of the room. The default is the config's, or else no limit.
    link_channels : bool, optional
        Give all channels one gain, which holds the stereo image still. The default is the
        config's, or else true.
    **settings
        The method's settings, over those of the config. Every method also has `repair`,
        `beamform`, `level_talkers` and `keep`, which is like "0-12" or ["0-12", "5:00-5:20"].

    Returns
    -------
    float32 array of the same shape, on the same scale and with no delay. With `beamform`, it has
    one channel.

    Raises
    ------
    UsageError
        For a wrong argument or setting.
    """
    enhancer = _enhancer(method, config, settings, max_attenuation, link_channels)
    audio = _as_frames(samples, "samples", rate).astype(np.float32, copy=False)
    sample = None if noise is None else _as_frames(noise, "noise", rate).astype(np.float32)
    reference = None if clean is None else _as_frames(clean, "clean", rate).astype(np.float32)
    out = enhancer.whole(audio, int(rate), sample, reference)
    return out if np.ndim(samples) == 2 else out[:, 0]


def stream(
    blocks: Iterable[ArrayLike],
    rate: int,
    *,
    latency: float = 300,
    method: str | None = None,
    config: str | os.PathLike[str] | None = None,
    noise: ArrayLike | None = None,
    max_attenuation: float | None = None,
    link_channels: bool | None = None,
    **settings: Any,
) -> Iterator[Floats]:
    """Remove noise from speech as it comes, exactly as `kse enhance --live` does.

    Parameters
    ----------
    blocks : iterable of arrays of shape (frames,) or (frames, channels)
        Of any sizes, which have no effect on the result.
    rate : int
        In Hz.
    latency : float
        In ms: the most by which what has come out is behind what has gone in.
    method, config, noise, max_attenuation, link_channels, **settings
        As for `enhance`.

    Returns
    -------
    iterator of float32 arrays
        Shaped like the blocks, and in all as long. Joined, they line up with the input.

    Raises
    ------
    UsageError
        At once for a wrong setting, and for a wrong block when it comes.
    """
    from kse_cli.engine.enhancer import check_noise
    from kse_cli.engine.live import Live

    live = Live(_enhancer(method, config, settings, max_attenuation, link_channels), latency)
    _check_rate(rate)
    sample = None if noise is None else _as_frames(noise, "noise", rate).astype(np.float32)
    if sample is not None:
        check_noise(sample, rate)

    def cleaned() -> Iterator[Floats]:
        sounding = (block for block in blocks if np.size(block))
        if (first := next(sounding, None)) is None:
            return
        channels = _as_frames(first, "each block", rate).shape[1]

        def checked(block: ArrayLike) -> Floats:
            frames = _as_frames(block, "each block", rate)
            if frames.shape[1] != channels:
                raise UsageError(f"each block must have {channels} channel(s), as the first has")
            return frames.astype(np.float32)  # a copy, as a sound card fills its buffer again

        given = map(checked, itertools.chain([first], sounding))
        for out in live.stream(given, int(rate), channels, sample):
            yield out if np.ndim(first) == 2 else out[:, 0]

    return cleaned()


def evaluate(
    reference: ArrayLike | None,
    estimate: ArrayLike,
    rate: int,
    *,
    metrics: Iterable[str] | str = (),
    align: bool = False,
) -> dict[str, Any]:
    """Score an estimate against its clean reference, exactly as `kse evaluate` does.

    Parameters
    ----------
    reference, estimate : arrays of shape (frames,) or (frames, channels)
        Floats beside integers may be on their scale or on a scale of 1.
        With None for the reference, the scores are DNSMOS alone.
    rate : int
        In Hz, of both.
    metrics : names, or "all"
        Metrics besides SNR, SegSNR, PESQ and STOI. "all" leaves out "dnsmos".
    align : bool
        Take out the estimate's delay first.

    Returns
    -------
    dict
        The CSV's columns but `file`. An undefined score is None, with the reason in "note".
    """
    from kse_cli.metrics.choice import chosen
    from kse_cli.metrics.levels import on_one_scale
    from kse_cli.metrics.scores import score

    names = chosen([metrics] if isinstance(metrics, str) else metrics, reference is not None)
    given = [] if reference is None else [_as_frames(reference, "reference", rate)]
    *clean, audio = on_one_scale(*given, _as_frames(estimate, "estimate", rate))
    return score(clean[0] if clean else None, audio, int(rate), names, align).cells()


def _enhancer(
    method: str | None,
    config: str | os.PathLike[str] | None,
    settings: dict[str, Any],
    max_attenuation: float | None,
    link_channels: bool | None,
) -> "Enhancer":
    from kse_cli.engine.enhancer import Enhancer
    from kse_cli.methods.config import configure, with_engine_options

    linked = None if link_channels is None else bool(link_channels)
    chosen = configure(method, config, settings)
    return Enhancer(
        with_engine_options(chosen, max_attenuation=max_attenuation, link_channels=linked)
    )


def _check_rate(rate: int) -> None:
    from kse_cli.audio.formats import RATES

    if rate not in RATES:
        raise UsageError(
            f"rate must be a whole number from {RATES[0]} to {RATES[-1]}, not {rate!r}"
        )


def _as_frames(values: ArrayLike, name: str, rate: int) -> NDArray[Any]:
    _check_rate(rate)
    try:
        array = np.asarray(values)
    except ValueError:
        raise UsageError(f"{name} must be an array; its rows differ in length") from None
    if array.ndim == 1:
        array = array[:, None]
    if (
        array.dtype.kind not in "fiu"
        or array.ndim != 2
        or not 0 < array.shape[1] <= max(_MANY_CHANNELS, len(array))
    ):
        raise UsageError(
            f"{name} must be real numbers of shape (frames,) or (frames, channels), "
            f"not {array.dtype} of shape {array.shape}; transpose it if channels come first"
        )
    if not np.isfinite(array).all():
        raise UsageError(f"{name} has NaN or infinite values; numpy.nan_to_num replaces them")
    return array
