"""Run the five papers' experiments, and write the tables of docs/reproduction.md."""

import functools
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean

import click
import soundfile
from scipy.ndimage import uniform_filter1d

from kse_cli.dsp.spectral.design import critical_bands
from kse_cli.metrics.names import COMPOSITES
from kse_cli.metrics.ratios import segsnr_unlimited
from studies import ar6, common, stimuli
from studies.common import ROOT, Row, kse, markdown

publish = functools.partial(common.publish, "docs/reproduction.md")
HEADINGS = {"snr": "SNR", "segsnr_active": "SegSNR", "pesq_raw": "Raw PESQ"}


@dataclass(frozen=True)
class Results:
    """The conditions.csv of a sweep or a comparison."""

    rows: list[Row]

    def score(self, metric: str, title: str, condition: str = "", **settings: object) -> float:
        """Of the one row whose label starts with `title` and that has these settings."""
        [row] = [
            row
            for row in self.rows
            if (row.get("setting") or row["system"]).split()[0] == title
            and condition in ("", row["condition"])
            and all(row[key] == str(value).lower() for key, value in settings.items())
        ]
        return float(row[metric])

    def gain(self, metric: str, title: str, condition: str, **settings: object) -> float:
        before = self.score(metric, "unprocessed", condition)
        return self.score(metric, title, condition, **settings) - before


@dataclass(frozen=True)
class Study:
    data: Path
    work: Path

    def sweep(self, name: str, *options: object) -> Results:
        """On the NOIZEUS sentences, unless `options` give other clean speech."""
        experiment, clean = ROOT / f"configs/experiments/{name}.yaml", self.data / "noizeus/clean"
        kse("sweep", experiment, "--clean", clean, *options, "-o", self.work / name)
        return Results(common.read_csv(self.work / name / "conditions.csv"))

    def noise(self, kind: str) -> Path:
        return stimuli.noizeus_noise(self.data, self.work / "stimuli", kind)


def beside(papers: tuple[float, ...], ours: list[float]) -> list[str]:
    return [f"{paper:.2f} / **{own:z.2f}**" for paper, own in zip(papers, ours, strict=True)]


def wu_and_chen_white(study: Study) -> None:
    results = study.sweep("wu-chen-white")
    paper = {
        1: (7.278, 6.070, 5.550, 5.425, 4.468, 3.960),
        2: (7.292, 6.766, 6.642, 5.655, 5.158, 5.006),
        4: (7.851, 6.889, 6.825, 6.144, 5.257, 5.205),
        8: (8.259, 6.672, 6.545, 6.430, 4.942, 4.846),
    }
    lines = []
    for bands, figures in paper.items():
        p = 4 if bands == 1 else 1
        ours = [
            results.gain("snr", "wu-chen", f"white_{snr}dB", bands=bands, order=order, ideal=ideal)
            for snr in (0, 5)
            for order, ideal in ((p, True), (p, False), (0, False))
        ]
        lines.append([bands, *beside(figures, ours)])
    columns = [f"{snr} dB, {kind}" for snr in (0, 5) for kind in ("ideal", "(p,0)", "(0,0)")]
    publish("wu-chen-white", markdown(["Bands", *columns], lines))


def wu_and_chen_car(study: Study) -> None:
    _car_tables("wu-chen-car", study.sweep("wu-chen-car", "--noise", study.noise("car")))


def wu_and_chen_stand_in(study: Study) -> None:
    noise = stimuli.stand_in_car(study.work / "stimuli")
    _car_tables("wu-chen-stand-in", study.sweep("wu-chen-car", "--noise", noise))


def _car_tables(name: str, results: Results) -> None:
    coloured = {
        (0, 1): (7.862, 6.576, 9.478, 6.890, 5.915, 5.446),
        (0, 2): (8.675, 7.968, 9.360, 8.220, 7.678, 7.556),
        (0, 4): (9.437, 8.303, 9.772, 8.557, 7.993, 8.009),
        (0, 8): (9.878, 8.100, 10.20, 8.386, 7.913, 7.853),
        (5, 1): (5.984, 4.957, 7.550, 5.544, 4.438, 3.902),
        (5, 2): (6.852, 6.145, 7.423, 6.266, 5.958, 5.787),
        (5, 4): (7.478, 6.366, 7.764, 6.460, 6.149, 6.129),
        (5, 8): (7.837, 6.072, 8.097, 6.210, 5.963, 5.903),
    }
    lines, misses = [], defaultdict[int, list[float]](list)
    for (snr, bands), figures in coloured.items():
        gain = functools.partial(results.gain, "snr", condition=f"car_{snr}dB", bands=bands)
        ours = [
            gain("wu-chen-coloured", formulation=formulation, ideal=ideal)
            for formulation in ("augmentation", "difference")
            for ideal in (True, False)
        ]
        ours += [gain("wu-chen", order=order) for order in (4 if bands == 1 else 1, 0)]
        lines.append([f"{snr} dB, {bands}", *beside(figures, ours)])
        misses[snr] += [abs(paper - own) for paper, own in zip(figures, ours, strict=True)]
    columns = ["Augmented, ideal", "Augmented", "Difference, ideal", "Difference", "(p,0)", "(0,0)"]
    means = " and ".join(f"{fmean(each):.2f} dB at {snr} dB in" for snr, each in misses.items())
    publish(name, f"{markdown(['Input, bands', *columns], lines)}\n\nThe mean miss is {means}.")


def so_and_paliwal(study: Study) -> None:
    results = study.sweep("so-paliwal-windows")
    windows = {
        ("rectangular", 20, 20): (4.461, -3.868, 1.739),
        ("rectangular", 20, 2.5): (4.50, -3.859, 1.74),
        ("rectangular", 80, 80): (4.539, -3.853, 1.733),
        ("rectangular", 80, 10): (4.66, -3.811, 1.745),
        ("chebyshev", 20, 20): (6.756, -0.011, 1.829),
        ("chebyshev", 20, 2.5): (7.052, 0.14, 1.866),
        ("chebyshev", 80, 80): (6.239, 0.01, 1.808),
        ("chebyshev", 80, 10): (7.074, 0.381, 1.908),
    }
    lines = []
    for (window, frame, shift), figures in windows.items():
        which = {"window": window, "frame_ms": frame, "shift_ms": shift}
        ours = [results.score(metric, "so-paliwal", "", **which) for metric in HEADINGS]
        lines.append([f"{window}, {frame} ms, shift {shift} ms", *beside(figures, ours)])
    publish("so-paliwal-1", markdown(["Analysis", *HEADINGS.values()], lines))

    def table(
        name: str, results: Results, metrics: tuple[str, ...], paper: dict[str, tuple[float, ...]]
    ) -> None:
        """A key of `paper` is a preset, and after a comma its iterations if they are swept."""
        lines = []
        for label, figures in paper.items():
            title, _, iterations = label.partition(", ")
            which = {"iterations": iterations} if iterations else {}
            lines.append(
                [label, *beside(figures, [results.score(m, title, "", **which) for m in metrics])]
            )
        publish(
            name,
            markdown(["Preset, iterations", *(HEADINGS.get(m, m.upper()) for m in metrics)], lines),
        )

    white = study.sweep("so-paliwal-white")
    table(
        "so-paliwal-3",
        white,
        tuple(HEADINGS),
        {
            "unprocessed": (5.00, -3.31, 1.82),
            "kalman-noisy": (9.03, 0.70, 2.06),
            "gibson, 2": (11.19, 3.48, 2.29),
            "gibson, 3": (11.82, 5.19, 2.40),
            "gibson, 4": (11.84, 5.84, 2.36),
            "so-paliwal, 2": (11.32, 5.64, 2.50),
            "kalman-mmse": (11.58, 4.90, 2.43),
        },
    )
    table(
        "so-paliwal-2",
        white,
        COMPOSITES,
        {
            "unprocessed": (2.03, 1.91, 1.82),
            "so-paliwal, 1": (2.72, 2.38, 2.40),
            "so-paliwal, 2": (2.82, 2.58, 2.55),
            "so-paliwal, 3": (2.49, 2.56, 2.30),
            "so-paliwal, 4": (2.18, 2.55, 2.11),
            "kalman-clean": (3.72, 2.94, 3.18),
            "kalman-noisy": (2.39, 2.16, 2.11),
            "gibson, 4": (2.41, 2.44, 2.25),
            "mmse-stsa": (2.83, 2.45, 2.49),
        },
    )
    car = study.sweep("so-paliwal-car", "--noisy", study.data / "noizeus/noisy/car_5dB")
    table(
        "so-paliwal-5",
        car,
        COMPOSITES,
        {
            "unprocessed": (2.93, 2.02, 2.33),
            "kalman-clean": (3.69, 2.82, 3.08),
            "kalman-noisy": (2.39, 2.16, 2.11),
            "gibson": (2.60, 2.23, 2.23),
            "so-paliwal": (2.89, 2.34, 2.48),
            "mmse-stsa": (3.28, 2.39, 2.60),
        },
    )


def labarre(study: Study) -> None:
    lines = [["true", *(f"{a:.2f}" for a in ar6.TRUE), "", ""]]
    for name, errors in ar6.coefficient_errors().items():
        lines.append([name, *(f"{x:.2f}" for x in (*errors.mean, errors.bias, errors.spread))])
    publish(
        "labarre-ar6",
        markdown(["Estimator", *(f"a{i}" for i in range(1, 7)), "Bias", "Spread"], lines),
    )

    results, lines = study.sweep("labarre"), []
    paper = {
        5: (4.9, 3.2, 4.3, 4.5, 2.9, 4.3, 4.4),
        10: (3.4, 2.4, 3.0, 3.1, 1.9, 3.0, 3.0),
        15: (2.2, 1.7, 2.0, 2.1, 1.7, 2.0, 2.0),
    }
    for snr, figures in paper.items():
        gain = functools.partial(results.gain, "snr", condition=f"white_{snr}dB")
        ours = [gain("kalman-clean"), *(gain("gibson", iterations=n) for n in (1, 2, 3))]
        ours += [gain("labarre", passes=n) for n in (1, 2, 3)]
        lines.append([f"{snr} dB", *beside(figures, ours)])
    columns = [f"{name} {n}" for name in ("Gibson", "Dual") for n in (1, 2, 3)]
    publish("labarre-1", markdown(["Input", "Paliwal", *columns], lines))


def deng_and_mathews(study: Study) -> None:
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


def roy_and_paliwal(study: Study) -> None:
    kinds, snrs = ("restaurant", "babble"), (-5, 0, 5, 10, 15)
    noises = [f"--noise={study.noise(kind)}" for kind in kinds]
    narrow = study.sweep("roy-paliwal", *noises)

    # A sweep at 16 kHz would give wideband PESQ. Against the 8 kHz references it is the paper's.
    clean, folder = study.data / "noizeus/clean", study.work / "roy-paliwal-16k"
    kse("mix", clean, folder / "8k", *noises, f"--snr={','.join(map(str, snrs))}")
    noisy = stimuli.upsampled(folder / "8k", folder / "16k")
    for name, options in (("preset", []), ("unsmoothed", ["--set=smoothing=1"])):
        kse("enhance", noisy, folder / name, "--config=roy-paliwal", *options, "--overwrite")
    kse("compare", clean, folder / "preset", folder / "unsmoothed", "-o", folder / "scores")
    wide = Results(common.read_csv(folder / "scores/conditions.csv"))

    lines = [["restaurant, paper", "1.83", "", "", "", "3.13"]]
    for kind in kinds:
        for name, results, title in (
            ("unprocessed", narrow, "unprocessed"),
            ("16 kHz", wide, "preset"),
            ("16 kHz, no smoothing", wide, "unsmoothed"),
            ("8 kHz", narrow, "roy-paliwal"),
        ):
            scores = (
                [results.score(m, title, f"{kind}_{x}dB") for m in ("pesq_raw", "stoi")]
                for x in snrs
            )
            lines.append(
                [f"{kind}, {name}", *(f"**{pesq:.2f}** ({stoi:.2f})" for pesq, stoi in scores)]
            )
    publish("roy-paliwal", markdown(["Input SNR", *(f"{snr} dB" for snr in snrs)], lines))


def blind_defaults(study: Study) -> None:
    lines = [
        [
            row["method"],
            *(
                f"{float(row[m]):.{digits}f}"
                for m, digits in (("snr", 2), ("pesq_raw", 2), ("stoi", 3))
            ),
        ]
        for row in study.sweep("blind-white").rows
    ]
    publish("blind", markdown(["Method", "SNR", "Raw PESQ", "STOI"], lines))


PARTS = {
    "wu-chen-white": wu_and_chen_white,
    "wu-chen-stand-in": wu_and_chen_stand_in,
    "wu-chen-car": wu_and_chen_car,
    "so-paliwal": so_and_paliwal,
    "labarre": labarre,
    "deng-mathews": deng_and_mathews,
    "roy-paliwal": roy_and_paliwal,
    "blind": blind_defaults,
}


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("work", default=ROOT / "runs/reproduce", type=click.Path(path_type=Path))
@click.option("--only", multiple=True, type=click.Choice(PARTS), help="One part. May be repeated.")
def reproduce(data: Path, work: Path, only: tuple[str, ...]) -> None:
    """Run the papers' experiments on the corpora in DATA, and rewrite docs/reproduction.md.

    The sweeps stay in WORK, and are reused until the code changes.
    """
    common.need_corpora(data)
    for name in only or PARTS:
        PARTS[name](Study(data, work))


if __name__ == "__main__":
    reproduce(prog_name="scripts/reproduce")
