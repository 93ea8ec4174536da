"""The noises and mixtures that the papers' experiments need, made from the corpora."""

from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.optimize import brentq

from kse_cli.arrays import Floats
from kse_cli.metrics.ratios import segsnr

SEGSNRS = (-5, 0, 5, 10)


def _write(path: Path, samples: Floats, rate: int) -> None:
    if not path.exists():  # a float WAV records when it was written, so a new one looks changed
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(path, samples, rate, "FLOAT")


def noizeus_noise(data: Path, work: Path, kind: str) -> Path:
    """A folder of one NOIZEUS noise: each noisy file at 0 dB less its clean one."""
    for path in sorted((data / f"noizeus/noisy/{kind}_0dB").glob("*.wav")):
        noisy, rate = soundfile.read(path)
        clean, _ = soundfile.read(data / f"noizeus/clean/{path.name[:4]}.wav")
        _write(work / kind / path.name, noisy - clean, rate)
    return work / kind


def at_segsnrs(data: Path, work: Path) -> tuple[Path, Path]:
    """Folders of clean and noisy speech at 16 kHz, for Deng and Mathews.

    Every 23rd VoiceBank sentence, without its end pauses, is mixed with white noise and with
    NOIZEUS street noise at each input SegSNR.
    """
    rng, rate = np.random.default_rng(0), 16000
    pieces = (
        soundfile.read(path)[0] for path in sorted(noizeus_noise(data, work, "street").iterdir())
    )
    street = soxr.resample(np.concatenate(list(pieces)), 8000, rate)
    for path in sorted((data / "voicebank/clean").glob("*.wav"))[::23]:
        clean, _ = soundfile.read(path)
        loud = np.flatnonzero(np.abs(clean) > 0.1 * np.abs(clean).max())
        clean = clean[loud[0] : loud[-1]]
        _write(work / "trimmed" / path.name, clean, rate)
        first = rng.integers(len(street) - len(clean))
        noises = {"white": rng.standard_normal(len(clean)), "street": street[first:][: len(clean)]}
        for kind, noise in noises.items():
            for target in SEGSNRS:
                _write(
                    work / f"segsnr/{kind}_{target}" / path.name,
                    _mixed(clean, noise, rate, target),
                    rate,
                )
    return work / "trimmed", work / "segsnr"


def _mixed(clean: Floats, noise: Floats, rate: int, target: float) -> Floats:
    level = brentq(lambda x: segsnr(clean, clean + 10**x * noise, rate) - target, -6, 3)
    return np.asarray(clean + 10**level * noise)
