import glob
import os
import shutil
from pathlib import Path

import pytest

from kse_cli.audio import read
from kse_cli.tasks.enhance import plan
from kse_cli.tasks.enhance.inputs import Request
from tests.support import kse, recordings, write


@pytest.fixture
def make(tmp_path, monkeypatch, noisy):
    """Writes short recordings into an empty working folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *names: [write(name, noisy[n : n + 4000]) for n, name in enumerate(names)]


def files(folder="."):
    return {p.relative_to(folder).as_posix() for p in Path(folder).rglob("*.*") if p.is_file()}


def test_an_output_goes_beside_its_input(make):
    make("talk.v2.FLAC", "more/a.wav")
    assert "talk.v2.cleaned.FLAC" in kse("enhance", "talk.v2.FLAC").err
    kse("enhance", "more/")
    assert files() == {"talk.v2.FLAC", "talk.v2.cleaned.FLAC", "more/a.wav", "more.cleaned/a.wav"}


@pytest.mark.parametrize("names", [["a.wav"], ["a.wav", "b.wav"], ["a.wav", "b.wav", "c.wav"]])
def test_a_glob_that_takes_in_earlier_outputs_resumes(names, make):
    make(*names)
    kse("enhance", "a.wav")
    kse("enhance", *sorted(glob.glob("*.wav")))
    before = recordings(".")
    assert len(before) == 2 * len(names)
    assert f"{len(names)} skipped" in kse("enhance", *sorted(before)).err
    kse("enhance", *sorted(before), "--overwrite")
    assert recordings(".") == before
    kse("enhance", *sorted(before), "-o", "out")
    assert files("out") == set(names)


def test_a_cleaned_file_is_an_input_when_it_is_meant(make):
    make("a.wav", "b.wav", "b.cleaned.wav")
    kse("enhance", "a.wav")
    kse("enhance", "a.cleaned.wav", "b.wav", "b.cleaned.wav", "-o", "out")
    assert files("out") == {"a.cleaned.wav", "b.wav", "b.cleaned.wav"}
    kse("enhance", "a.cleaned.wav")
    assert os.path.exists("a.cleaned.cleaned.wav")
    refused = kse("enhance", "a.wav", "b.wav", "b.cleaned.wav", "--overwrite", status=2)
    assert "b.cleaned.wav: it is an input" in refused.err


def test_the_second_of_two_paths_stays_untouched_and_o_is_offered(make):
    make("a.wav", "b.wav")
    before = recordings(".")
    assert "-o FOLDER" in kse("enhance", "a.wav", "b.wav", status=1).err
    shutil.copy("b.wav", "b.aac")
    assert "-o FOLDER" in kse("enhance", "a.wav", "b.aac", status=2).err
    assert recordings(".") == before


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("x", "a.wav deep/b.wav"),
        ("a.wav a.flac x/ empty", "a.wav a.flac x/a.wav x/deep/b.wav"),
        ("a.wav a.flac --format wav", "a.wav a.flac.wav"),
        ("x/a.wav y/A.wav x/deep/b.wav", "x/a.wav y/A.wav x/deep/b.wav"),
        ("x/deep y/deep", "x/deep/b.wav y/deep/b.wav"),
        ("a.wav ./a.wav x x/a.wav", "a.wav x/a.wav x/deep/b.wav"),
    ],
)
def test_many_inputs_each_get_one_output_of_their_own(arguments, expected, make):
    make("a.wav", "a.flac", "x/a.wav", "x/deep/b.wav", "y/A.wav", "y/deep/b.wav")
    os.mkdir("empty")
    kse("enhance", *arguments.split(), "-o", "out")
    assert files("out") == set(expected.split())
    for more in ([], ["out"], [f"out/{name}" for name in expected.split()]):
        err = kse("enhance", *more, *arguments.split(), "-o", "out").err
        assert f"0 done, {len(expected.split())} skipped" in err


def test_o_may_name_the_file_of_one_input(make):
    make("a.wav")
    kse("enhance", "a.wav", "-o", "b.flac")
    assert read.probe("b.flac").format == "FLAC"


def test_a_large_folder_is_planned_from_a_few_headers(make, noisy, monkeypatch):
    make(*(f"in/{number}.wav" for number in range(40)))
    write("in/long.wav", noisy)
    probed, probe = [], read.probe
    monkeypatch.setattr(read, "probe", lambda *args: probed.append(args) or probe(*args))
    *short, long = plan.Plan.of(Request(["in"], "out"), plan.Choices()).jobs
    assert len(probed) < 20
    assert long.seconds == probe("in/long.wav").seconds
    assert [job.seconds for job in short] == pytest.approx([0.25] * 40, rel=0.02)
