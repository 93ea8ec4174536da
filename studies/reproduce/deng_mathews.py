"""Deng and Mathews' Tables 1 and 2."""

import functools
from pathlib import Path
from statistics import fmean

import soundfile
from scipy.ndimage import uniform_filter1d

from kse_cli.dsp.spectral.design import critical_bands
from kse_cli.metrics.ratios import segsnr_unlimited
from studies import stimuli
from studies.common import markdown
from studies.reproduce.study import Study, publish


def tables(study: Study) -> None:
    clean, noisy = stimuli.at_segsnrs(study.data, study.work / "stimuli")
    results = study.sweep("deng-mathews", "--clean", clean, "--noisy", noisy)

    def ours(kind: str, bank: str) -> list[list[str]]:
        name, lines = "subband" if bank == "critical" else bank, []
        for how, known in (("noise known", True), ("its own detector", False)):
            gain = functools.partial(results.gain, "segsnr_unlimited", bank=bank, oracle=known)
            gains = (gain("deng-mathews", f"{kind}_{x}") for x in stimuli.SEGSNRS)
            lines.append([f"{name}, {how}", *(f"**{each:.2f}**" for each in gains)])
        return lines

    def ceiling(kind: str) -> list[str]:
        gains = (_wiener_ceiling(clean, noisy / f"{kind}_{x}") - x for x in stimuli.SEGSNRS)
        return ["subband Wiener gain from the clean speech", *(f"**{g:.2f}**" for g in gains)]

    header = ["Input SegSNR", *(f"{x} dB" for x in stimuli.SEGSNRS)]
    white = [["subband, paper", "12.37", "10.25", "9.61", "7.52"], *ours("white", "critical")]
    white += [["fullband, paper", "6.90", "5.15", "3.42", "2.44"], *ours("white", "fullband")]
    publish("deng-mathews-1", markdown(header, [*white, ceiling("white")]))
    traffic = [["subband, paper", "7.82", "5.30", "3.14", "1.11"], *ours("street", "critical")]
    publish("deng-mathews-2", markdown(header, traffic))


def _wiener_ceiling(clean: Path, noisy: Path) -> float:
    """The mean SegSNR of a gain that knows the power of speech and noise in each band and 16 ms."""
    bank, scores = critical_bands(64), []
    for path in sorted(noisy.glob("*.wav")):
        speech, mixture = (soundfile.read(p, dtype="float32")[0] for p in (clean / path.name, path))
        bands = []
        for wanted, heard, factor in zip(
            bank.split(speech), bank.split(mixture), bank.decimations, strict=True
        ):
            power, noise = (uniform_filter1d(x**2, 256 // factor) for x in (wanted, heard - wanted))
            bands.append(heard * power / (power + noise + 1e-30))
        scores.append(segsnr_unlimited(speech, bank.merge(bands, len(speech)), 16000))
    return fmean(scores)
