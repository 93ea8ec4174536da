"""Wu and Chen's Tables IV to VI."""

import functools
from collections import defaultdict
from statistics import fmean

from studies import stimuli
from studies.common import markdown
from studies.reproduce.study import Results, Study, beside, publish


def white(study: Study) -> None:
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


def car(study: Study) -> None:
    _car_tables("wu-chen-car", study.sweep("wu-chen-car", "--noise", study.noise("car")))


def stand_in(study: Study) -> None:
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
