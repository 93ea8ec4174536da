import shutil
import subprocess

import pytest

from kse_cli.reports import typeset
from kse_cli.reports.sheets import Cell, Line, Section, Sheet
from kse_cli.reports.statistics import Mean
from kse_cli.reports.tables import Table

NAMES = ["a_b 5% & |c|", r"\input{x}", "[1] *$#^~<>--"]
TABLE = Table(
    "system",
    ["snr", "pesq", "stoi", "llr", "dnsmos_ovrl"],
    [(name, 9, [Mean(-1.0 - n, 0.5, 9 - n // 2)] * 5) for n, name in enumerate(NAMES)],
    {(NAMES[0], "snr")},
    {(NAMES[1], "snr"): "†"},
)


def test_markdown_has_marks_and_keeps_names_as_text():
    lines = typeset.markdown([TABLE.sheet("Means.")]).splitlines()
    assert lines[0] == "| System | SNR (dB) | PESQ | STOI | LLR ↓ | DNSMOS OVRL |"
    assert [line.split(" | ")[:2] for line in lines[2:5]] == [
        [r"| a_b 5% \& \|c\|", "**-1.00** ±0.50"],
        [r"| \\input{x}", "-2.00† ±0.50"],
        [r"| \[1\] \*\$#^\~\<\>--", "-3.00 ±0.50 (n=8)"],
    ]


def test_latex_has_marks_and_keeps_names_as_text():
    text = typeset.latex([TABLE.sheet("95 %")])
    assert r"a\_b 5\% \& \textbar{}c\textbar{} & \textbf{$-$1.00}" in text
    assert r"\textbackslash{}input\{x\} & $-$2.00$^\dag$" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_page(tmp_path):
    lines = [Line(f"subband-kf bands={n} order=1", [Cell("-10.25")] * 12) for n in range(30)]
    tall = Sheet(["Setting", *["−5 dB"] * 12], [Section("car", lines)] * 2, "SNR")
    table = typeset.latex([TABLE.sheet("† and ‡ at 5 %"), tall])
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{start}\n{table}\\end{{document}}")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-draftmode", "paper"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
    assert "Overfull" not in result.stdout
    assert "Float too large" not in result.stdout
