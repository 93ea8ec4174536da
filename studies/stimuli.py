"""The noises and mixtures that the papers' experiments need, made from the corpora."""

from pathlib import Path

import numpy as np
import soundfile
import soxr
from scipy.signal import lfilter

from kse_cli.arrays import Floats
from kse_cli.metrics.ratios import segsnr_unlimited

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


def stand_in_car(work: Path) -> Path:
    """A minute of AR(2) noise at 8 kHz, with the poles that fit Wu and Chen's Table V best."""
    rate, hertz, radius = 8000, 2200, 0.7
    recursion = [1, -2 * radius * np.cos(2 * np.pi * hertz / rate), radius**2]
    noise = lfilter([0.1], recursion, np.random.default_rng(0).standard_normal(60 * rate))
    _write(path := work / "stand-in/car.wav", noise, rate)
    return path


def upsampled(source: Path, target: Path) -> Path:
    """A tree of recordings again, at 16 kHz."""
    for path in source.rglob("*.wav"):
        samples, rate = soundfile.read(path)
        _write(target / path.relative_to(source), soxr.resample(samples, rate, 16000), 16000)
    return target


def at_segsnrs(data: Path, work: Path) -> tuple[Path, Path]:
    """Folders of clean and noisy clips at 16 kHz, for Deng and Mathews.

    A clip is one second of every 12th VoiceBank sentence, from 250 ms before it gets loud. It is
    mixed with white noise and with NOIZEUS street noise at each input SegSNR.
    """
    rng, rate = np.random.default_rng(0), 16000
    pieces = (
        soundfile.read(path)[0] for path in sorted(noizeus_noise(data, work, "street").iterdir())
    )
    street = soxr.resample(np.concatenate(list(pieces)), 8000, rate)
    for path in sorted((data / "voicebank/clean").glob("*.wav"))[::12]:
        clean, _ = soundfile.read(path)
        onset = np.flatnonzero(np.abs(clean) > 0.1 * np.abs(clean).max())[0]
        if onset < rate // 4:
            continue
        clean = clean[onset - rate // 4 :][:rate]
        _write(work / "clips" / path.name, clean, rate)
        first = rng.integers(len(street) - len(clean))
        noises = {"white": rng.standard_normal(len(clean)), "street": street[first:][: len(clean)]}
        for kind, noise in noises.items():
            now = segsnr_unlimited(clean, clean + noise, rate)
            for target in SEGSNRS:
                noisy = clean + noise * 10 ** ((now - target) / 20)
                _write(work / f"noisy-clips/{kind}_{target}" / path.name, noisy, rate)
    return work / "clips", work / "noisy-clips"
