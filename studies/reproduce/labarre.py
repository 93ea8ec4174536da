"""The AR(6) experiment and Table 1 of Labarre et al."""

import functools

from studies import ar6
from studies.common import markdown
from studies.reproduce.study import Study, beside, publish


def tables(study: Study) -> None:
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
