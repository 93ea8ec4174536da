import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner

from kse_cli.cli import kse as root
from kse_cli.tasks.enhance import listed
from tests.support import kse, read, recordings, table, write


@pytest.fixture(autouse=True)
def corpus(tmp_path, monkeypatch, noisy):
    """Each recording has a length of its own."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(listed, "_PART", 2)
    for extra, name in enumerate(["corpus/a.wav", "corpus/a.flac", "corpus/x/a.wav", "a.wav"]):
        write(name, noisy[: 4000 + extra])


def enhance(text, *options, name="corpus/list.txt", into="out", status=0):
    Path(name).write_text(text)
    return kse("enhance", "--list", name, "-o", into, *options, status=status).err


def lengths(file_list):
    paths = Path(file_list).read_text().splitlines()
    return [len(read(Path(file_list).parent / path)) - 4000 for path in paths]


def test_each_file_has_a_place_in_the_folder_whatever_else_is_listed():
    lines = ["a.wav", "a.flac", "x/a.wav", "../a.wav", os.path.abspath("corpus/x/a.wav")]
    before = recordings(".")
    enhance("\n".join(lines), "--format", "wav", into="whole")
    assert lengths("whole/list.txt") == [0, 1, 2, 3, 2]
    *relative, absolute = Path("whole/list.txt").read_text().splitlines()
    assert relative == ["a.wav", "a.flac.wav", "x/a.wav", "_up/a.wav"]
    assert Path(absolute).is_relative_to(Path("whole/_root").absolute())
    for number, line in enumerate(lines):
        enhance(line, "--format", "wav", name=f"corpus/shard{number}", into="apart")
        assert lengths(f"apart/shard{number}") == [[0, 1, 2, 3, 2][number]]
    assert recordings("apart") == recordings("whole")
    outside = {k: v for k, v in recordings(".").items() if not k.startswith(("whole", "apart"))}
    assert outside == before


def test_bad_lines_fail_alone_and_leave_the_new_list():
    Path("corpus/bad.wav").write_text("no sound")
    text = "u1 a.wav\nu2 touch ran |\nu3 gone.wav\nu4 bad.wav\nu5 x/a.wav\nu6 ./bad.wav\n"
    for done in ("2 done, 0 skipped", "0 done, 2 skipped"):
        err = enhance(text, "--report", "r.csv", name="corpus/wav.scp", status=1)
        assert f"{done}, 3 failed" in err
        assert "wav.scp, line 2: it is a command" in err
        assert "wav.scp, line 3: gone.wav: no such file" in err
        assert Path("out/wav.scp").read_text() == "u1 a.wav\nu5 x/a.wav\n"
        assert [row["outcome"] for row in table("r.csv")].count("failed") == 3
    assert not list(Path().rglob("ran"))


def test_the_segments_of_one_recording_share_its_output():
    names = "a.flac", "x/a.wav", "x/../a.flac"
    rows = [{"offset": n / 10, "audio_filepath": name} for n, name in enumerate(names)]
    err = enhance("\n".join(map(json.dumps, rows)), "--format=wav", name="corpus/m.json")
    assert "2 done, 0 skipped" in err
    new = list(map(json.loads, Path("out/m.json").read_text().splitlines()))
    assert new == [
        row | {"audio_filepath": name}
        for row, name in zip(rows, ["a.flac.wav", "x/a.wav", "a.flac.wav"], strict=True)
    ]


def test_two_files_never_share_an_output(noisy):
    write("corpus/a.flac.wav", noisy[:5000])
    err = enhance("a.flac\nx/a.wav\na.flac.wav", "--format=wav", "--overwrite", status=1)
    assert "line 3" in err
    assert lengths("out/list.txt") == [1, 2]


def test_shards_of_one_name_keep_their_own_lists():
    for _ in range(2):
        enhance("a.flac\n", "--overwrite")
        enhance("a.wav\n", "--overwrite", name="corpus/x/list.txt")
    assert sorted(lengths(path) for path in Path("out").glob("list*.txt")) == [[1], [2]]


def test_common_voice_keeps_its_layout():
    os.rename("corpus/x", "corpus/clips")
    os.remove("corpus/a.wav")
    text = 'path\tsentence\na.wav\t"Hello\n'
    enhance(text, name="corpus/dev.tsv")
    assert Path("out/dev.tsv").read_text() == text
    assert list(recordings("out")) == ["clips/a.wav"]


def test_a_piped_find_resumes_though_it_takes_in_the_outputs():
    for _ in range(2):
        found = "".join(f"./{path}\0" for path in Path().rglob("*.flac"))
        result = CliRunner().invoke(root, ["enhance", "--list", "-", "-o", "out"], input=found)
        assert result.exit_code == 0
    assert list(Path("out").rglob("*.flac")) == [Path("out/corpus/a.flac")]


def test_an_input_is_safe_at_the_far_end_of_a_long_list():
    write("corpus/x/a.flac", [0.5])  # in the way of the first line
    text = "a.flac\n" + "#\n" * 50_000 + "a.wav\nx/a.wav"
    assert "it is an input" in enhance(text, "--overwrite", into="corpus/x", status=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "give it with -o"),
        ("out", "give the output folder with -o"),
        ("-o corpus --overwrite", "never written to"),
        ("-o corpus --format mp3 --overwrite", "list.txt: it is an input"),
        ("-o corpus/x --overwrite", "a.wav: it is an input"),
        ("-o out --report corpus/list.txt", "it is an input"),
        ("-o out --report out/list.txt", "is the output"),
        ("-o out.wav", "give a folder"),
        ("-o out --plot a.png", "one input file"),
    ],
)
def test_wrong_usage_changes_nothing(arguments, message):
    Path("corpus/list.txt").write_text("a.wav\nx/a.wav\n")
    before = recordings(".")
    assert message in kse("enhance", "--list", "corpus/list.txt", *arguments.split(), status=2).err
    assert recordings(".") == before
    assert Path("corpus/list.txt").read_text() == "a.wav\nx/a.wav\n"
