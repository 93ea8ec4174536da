"""The manual's examples run as printed."""

import os
import re
import shutil
import subprocess
import sys
import venv
from pathlib import Path

import pytest

from tests.support import ROOT, SAMPLES, kse

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=lambda page: page.name)
def test_shell_examples(page, here, ffmpeg):
    shutil.copytree(SAMPLES, "samples")
    shutil.copytree(ROOT / "configs", "configs")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    lines = [
        line for line in "".join(blocks(page, "sh")).splitlines() if not line.startswith("scripts/")
    ]
    subprocess.run(["sh", "-ec", "\n".join(lines)], env=os.environ | {"PATH": path}, check=True)


def test_python_example(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec(blocks(ROOT / "docs/commands.md", "python")[0], {})
    assert "'si_sdr':" in capsys.readouterr().out


def test_python_example_of_a_stream(monkeypatch, capsys, noisy):
    monkeypatch.chdir(ROOT)
    exec(blocks(ROOT / "docs/live.md", "python")[0], {})
    assert sum(map(int, capsys.readouterr().out.split())) == len(noisy)


def test_experiment_example(here):
    for folder in ("speech", "recorded"):
        os.mkdir(folder)
        shutil.copy("clean.wav", folder)
    shutil.copy("noisy.wav", "cafe.wav")
    Path("e.yaml").write_text(blocks(ROOT / "docs/sweeps.md", "yaml")[0])
    assert "13 settings and the baseline, on 7 files" in kse("sweep", "e.yaml", "--dry-run").out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        content = (page.parent / (target or page.name)).read_bytes().decode(errors="ignore")
        headings = re.findall(r"^#+ (.*)", content.lower(), re.M)
        assert not anchor or anchor in [
            re.sub(r"[^\w-]", "", h.replace(" ", "-")) for h in headings
        ]


def test_without_a_compiler_the_demo_says_how_to_get_one(tmp_path):
    venv.create(tmp_path)
    (tmp_path / "bin/pip").touch(0o755)  # so that the script takes the environment as made
    environment = {"PATH": os.environ["PATH"], "KSE_VENV": str(tmp_path), "CC": "no-such-cc"}
    result = subprocess.run(ROOT / "scripts/demo", env=environment, capture_output=True, text=True)
    assert result.returncode == 1
    assert "needs a C compiler" in result.stderr
    assert "apt install" in result.stderr
