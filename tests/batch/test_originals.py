"""Originals survive whatever a glob, a link or a disk makes of a command."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from kse_cli import atomic
from kse_cli.batch import originals
from kse_cli.errors import UsageError
from tests.support import COMMAND, kse, link, recordings, write


@pytest.fixture
def make(tmp_path, monkeypatch, noisy):
    """Writes short recordings, all different, into an empty working folder."""
    monkeypatch.chdir(tmp_path)
    return lambda *names: [write(name, noisy[n : n + 4000]) for n, name in enumerate(names)]


def everything():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def refused(command):
    before = everything()
    err = kse(*command.split(), status=2).err
    assert everything() == before
    assert "--overwrite" not in err
    return err


def forget():
    for folder in list(Path().rglob(".kse")):
        shutil.rmtree(folder)


def test_a_glob_of_a_folder_and_its_result_resumes(make):
    make("corpus/day/a.wav", "corpus/day/b.wav")
    kse("enhance", "corpus/")
    before = recordings(".")
    assert "2 skipped" in kse("enhance", "corpus.cleaned/", "corpus/").err
    assert "2 done" in kse("enhance", "corpus.cleaned/", "corpus/", "--overwrite").err
    assert recordings(".") == before


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("corpus", "corpus.cleaned/ corpus/"),
        ("corpus", "corpus.cleaned -o corpus"),
        ("corpus", "corpus.cleaned/day/a.wav corpus/day/"),
        ("talk.wav", "talk.cleaned.wav talk.wav"),
        ("talk.wav --format flac", "talk.cleaned.flac corpus/../talk.wav"),
        ("talk.wav talk.cleaned.cleaned.wav", "talk.cleaned.cleaned.wav talk.wav"),
        ("talk.wav", "talk.cleaned.wav again.wav --removed talk.wav"),
    ],
)
@pytest.mark.parametrize("flag", ["", "--overwrite"])
def test_with_no_records_an_original_is_known_by_its_name(first, second, flag, make):
    make("corpus/day/a.wav", "talk.wav")
    kse("enhance", *first.split())
    forget()
    assert "looks like the original" in refused(f"enhance {second} {flag}")


@pytest.mark.parametrize("command", ["enhance", "mix --snr 5"])
def test_under_any_name_an_original_is_known_by_the_record(command, make):
    make("raw/a.wav")
    kse(*command.split(), "raw", "done")
    os.rename("raw", "renamed")
    assert "looks like the original" in refused("enhance done renamed --overwrite")
    assert "looks like the original" in refused("mix done renamed --snr 0 --overwrite")


def test_an_original_is_known_through_a_link_to_its_result(make):
    make("talk.wav")
    kse("enhance", "talk.wav", "done.wav")
    link("latest.wav", "done.wav")
    assert "looks like the original" in refused("enhance latest.wav talk.wav --overwrite")


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/stdin to lead to its file")
@pytest.mark.parametrize("line", ["- a.wav --overwrite <a.wav", "a.wav - >>a.wav"])
def test_a_redirection_does_not_hide_an_input(line, make):
    make("a.wav")
    before = everything()
    assert subprocess.run(["sh", "-c", f'"$@" enhance {line}', "sh", *COMMAND]).returncode == 2
    assert everything() == before


def test_what_only_resembles_an_original_can_be_made_again(make):
    make("talk.wav")
    write("quiet/a.wav", [0.0] * 4000)
    kse("enhance", "talk.wav")
    kse("enhance", "quiet", "once")
    for flags in ([], [], ["--overwrite"]):
        kse("enhance", "talk.cleaned.wav", "talk.flac", "--report", "talk.csv", *flags)
        kse("enhance", "once", "twice", *flags)


def test_overwrite_is_never_the_only_advice_for_a_stranger_in_the_way(make):
    make("one/0001.wav", "two/0001.wav")
    assert "-o FOLDER" in kse("enhance", "one/0001.wav", "two/0001.wav", status=1).err
    assert "-o FOLDER" in kse("enhance", "one", "two", status=1).err
    kse("enhance", "one/0001.wav", "-o", "out")
    assert "--list" in kse("enhance", "two/0001.wav", "-o", "out", status=1).err
    assert "-o FOLDER" in kse("enhance", "two/0001.wav", "out/0001.wav", status=1).err
    assert "--list" not in kse("enhance", "one/0001.wav", "-o", "out", "--mono", status=1).err
    kse("enhance", "one/0001.wav", "two/0001.wav", "--overwrite")
    assert recordings("two") == recordings("out")


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.raw", b"any"),
        ("a.dat", bytes(4000)),
        ("call", b"\xff\xfe\x7e\xfd" * 1000),
        ("mulaw", b"\xff\x7e\xfd" * 1000),
        ("misnamed.csv", b"RIFF\x24\x00\x00\x00WAVE"),
    ],
)
def test_a_report_never_replaces_what_may_be_a_recording(name, content, make):
    make("b.wav")
    Path(name).write_bytes(content)
    assert "a file name of its own" in refused(f"enhance --report {name} b.wav")


@pytest.mark.parametrize(
    "older", [b"", b"file,note\r\ncaf\xe9,", "file\n".encode("utf-16"), b"\x89PNG\r\n\x1a\n\0"]
)
def test_a_report_replaces_text_or_a_picture(older, tmp_path):
    (tmp_path / "report").write_bytes(older)
    originals.protect([], reports=[str(tmp_path / "report")])
    with pytest.raises(UsageError, match="it is an input"):
        originals.protect([str(tmp_path / "report")], reports=[f"{tmp_path}/./report"])


@pytest.mark.parametrize("option", ["--report look.csv", "--plot look.png", "--removed look.wav"])
def test_nothing_reaches_the_output_through_a_link(option, make):
    make("a.wav")
    link(option.split()[1], "out.wav")
    assert "of its own" in refused(f"enhance a.wav out.wav {option} --overwrite")
    kse("enhance", "a.wav", "out.wav")
    assert "of its own" in refused(f"enhance a.wav out.wav {option} --overwrite")


@pytest.mark.parametrize("paths", ["noisy clean", "noisy/day clean/day", "noisy/day/a.wav clean/"])
def test_references_are_safe_even_when_they_are_unused(paths, make):
    make("noisy/day/a.wav", "clean/day/a.wav")
    assert "it is an input" in refused(f"enhance {paths} --clean clean --overwrite")


@pytest.mark.skipif(os.name == "nt", reason="Windows drops 'link/..' before it looks")
def test_two_files_of_one_spelling_are_both_cleaned(make):
    make("a.wav", "far/a.wav", "far/deep/b.wav")
    link("link", "far/deep")
    assert "2 done" in kse("enhance", "a.wav", "link/../a.wav", "-o", "out").err
    Path("list").write_text("a.wav\nlink/../a.wav")
    assert "2 done" in kse("enhance", "--list", "list", "-o", "listed").err
    assert len(set(recordings("out").values()) & set(recordings("listed").values())) == 2


def test_two_inputs_do_not_meet_through_a_link(make):
    make("in/x/a.wav", "in/y/a.wav", "out/x/other.wav")
    link("out/y", "x")
    assert "would both be written" in refused("enhance in out --overwrite")


def test_names_that_differ_only_in_case_are_kept_apart(make):
    make("in/A.WAV", "in/A.flac")
    kse("enhance", "in", "out", "--format", "wav")
    assert set(os.listdir("out")) == {".kse", "A.WAV", "A.flac.wav"}
    assert "the output too" in refused("enhance in/A.WAV Out.wav --removed out.wav")
    assert "two reports" in refused("enhance in/A.WAV out.wav --plot A.svg --report a.svg")


def test_only_a_disk_that_ignores_case_refuses_such_twins(make, monkeypatch):
    make("in/a.wav", "in/A.wav")
    assert atomic.ignores_case("in") == (len(os.listdir("in")) == 1)
    if atomic.ignores_case("in"):
        pytest.skip("needs a disk that can hold both")
    assert "2 done" in kse("enhance", "in", "out").err
    monkeypatch.setattr(atomic, "ignores_case", lambda _: True)
    assert "would both be written" in refused("enhance in stick")


def test_a_rerun_clears_the_part_file_of_a_killed_report(make):
    make("a.wav")
    os.mkdir("reports")
    Path("reports/.kse-dead.part").touch()
    kse("enhance", "a.wav", "--report", "reports/a.csv")
    assert os.listdir("reports") == ["a.csv"]
