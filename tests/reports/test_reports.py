import json
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from kse_cli.reports import html
from kse_cli.reports.tables import Table, as_cell
from tests.support import RATE, kse, table, write

NAMES = ["=1+1.wav", "<b>.wav", "a$^$.wav"]
PROBE = """<script>addEventListener("load", () => {
  const column = n =>
    [...document.querySelectorAll(`#files td:nth-child(${n})`)].map(c => c.textContent);
  const click = () => document.querySelectorAll("#files th button")[1].click();
  const seen = {bold: document.querySelectorAll("b").length, names: column(1)};
  click(); seen.up = column(2).map(Number);
  click(); seen.down = column(2).map(Number);
  seen.pictures = [...document.images].map(image => image.naturalWidth);
  seen.players = [...document.querySelectorAll("audio")].map(player => player.duration);
  document.body.textContent = encodeURIComponent(JSON.stringify(seen));
});</script>"""


@pytest.mark.parametrize(
    ("value", "cell"),
    [
        ("=1+1.wav", "'=1+1.wav"),
        ("-a.wav", "'-a.wav"),
        ("@x", "'@x"),
        ("-20", "-20"),
        (-1.5, "-1.5"),
        (-1e-9, "0.0"),
        (None, ""),
    ],
)
def test_cells(value, cell):
    assert as_cell(value) == cell


def test_the_report_in_a_browser(here, clean, noisy):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("needs Chromium")
    from urllib.parse import unquote

    for name, share in zip(NAMES, (0.2, 3, 0.7), strict=True):
        for folder, samples in (
            ("clean", clean),
            ("noisy", noisy),
            ("out", clean + share * (noisy - clean)),
        ):
            write(f"{folder}/{name}", samples)
    kse("evaluate", "clean", "out", "--noisy", "noisy", "--html", "report.html", "-o", "s.csv")
    assert "'=1+1.wav" in [row["file"] for row in table("s.csv")]
    page = Path("report.html").read_text("utf-8")
    assert not re.search(r'(src|href)="(?!data:)', page)

    Path("probe.html").write_text(page.replace("</body>", PROBE + "</body>"), "utf-8")
    flags = [
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--dump-dom",
    ]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        browser,
        *flags,
        f"--user-data-dir={here / 'profile'}",
        (here / "probe.html").as_uri(),
    ]
    dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
    seen = json.loads(unquote(re.search(r"<body>(%7B\S*?%7D)", dom)[1]))
    assert (seen["bold"], seen["names"]) == (0, sorted(NAMES))
    assert seen["up"] == sorted(seen["up"]) == seen["down"][::-1]
    assert seen["pictures"] == [1100] * 4
    assert seen["players"] == pytest.approx([len(clean) / RATE] * 9, abs=0.01)


def test_the_report_stays_small_on_a_large_corpus(here, clean):
    rows = [
        {"file": f"{n}.wav", "pesq": n % 977 / 250, "snr": n % 19 + 1 / (n + 1), "note": ""}
        for n in range(50_000)
    ]
    long = clean.repeat(20)[:, None]
    html.write(
        "report.html",
        title="Scores",
        remarks=[],
        summary=Table.of_means("folder", {"overall": rows}, ["pesq"]),
        curves=[html.Curves("snr", {"estimate": rows})],
        rows=rows,
        labels=["file"],
        metrics=["pesq"],
        rank_by="pesq",
        signals=lambda _: ({"clean": long, "noisy": long, "enhanced": long}, 48000),
    )
    assert Path("report.html").stat().st_size < 7_000_000
