import io
import os
from pathlib import Path

import pytest

from kse_cli.batch import lists
from kse_cli.errors import UsageError

NAMES = ["a.wav", "sub/é, b.wav"]


@pytest.fixture(autouse=True)
def corpus(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("corpus/sub").mkdir(parents=True)
    for name in NAMES:
        Path("corpus", name).touch()


def entries(content, name="list"):
    Path("corpus", name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with lists.opened(f"corpus/{name}") as found:
        return list(found)


def rewritten(name="list"):
    with lists.opened(f"corpus/{name}") as found:
        found.rewrite(file := io.BytesIO(), lambda entry: entry.name.replace(".wav", ".flac"))
    return file.getvalue()


FORMS = {
    "paths": "a.wav\nsub/é, b.wav",
    "remarks": "# some\n\na.wav\n \n#gone.wav\nsub/é, b.wav\n",
    "pasted": '```json\n// some\n{"path": "a.wav"}\n{"path": "sub/é, b.wav"}\n```',
    "found": "audio\na.wav\nsub/é, b.wav\n",
    "stray nul": "path;text\na.wav;x\0\nsub/é, b.wav;y\n",
    "nul": "a.wav\0sub/é, b.wav\0",
    "csv": 'id,path,text\n1,a.wav,"two\nlines, ""quoted"""\n02,"sub/é, b.wav",1.50\n',
    "titles": 'sep=;\nMy corpus;\n;\nID; File Name \n1;a.wav\n;\n2;"sub/é, b.wav"\n',
    "joined": 'file,x\na.wav,1\nfile,x\n"sub/é, b.wav",2\n',
    "one column": 'path\na.wav\n"sub/é, b.wav"\n',
    "other words": 'clip,who\na.wav,Ann\n"sub/é, b.wav",Bo\n',
    "common voice": 'id\tpath\tsentence\tup\n1\ta.wav\t"Go, he said\t2\n2\tsub/é, b.wav\tnow"\t0\n',
    "shard": '1\ta.wav\t"Go\n2\tsub/é, b.wav\t"Stop," he said\n',
    "pipes": "a.wav|One, two\nsub/é, b.wav|Three\n",
    "nemo": '{"duration": 1.10, "audio_filepath": "a.wav"}\n{"audio_filepath":"sub/é, b.wav"}\n',
    "kaldi": "one a.wav\ntwo\t sub/é, b.wav \n",
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("encoding", "end"),
    [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")],
)
def test_every_form_is_read_and_only_its_paths_are_rewritten(form, encoding, end):
    text = FORMS[form].replace("\n", end)
    found = entries(text.encode(encoding))
    assert [(each.name, each.problem) for each in found] == [(name, None) for name in NAMES]
    assert all(os.path.samefile(each.path, f"corpus/{each.name}") for each in found)
    expected = text.replace("a.wav", "a.flac").replace("b.wav", "b.flac")
    assert rewritten() == expected.encode(encoding)


@pytest.mark.parametrize(
    "spelling",
    [
        '"sub/é, b.wav"',
        " sub\\é, b.wav\u00a0",
        "sub/e\u0301, b.wav",
        "./sub/../sub/é, b.wav",
        "URL",
    ],
)
def test_a_path_as_people_paste_it(spelling):
    [entry] = entries(spelling.replace("URL", Path("corpus", NAMES[1]).absolute().as_uri()))
    assert os.path.samefile(entry.path, f"corpus/{NAMES[1]}")


def test_of_equal_paths_in_a_json_line_only_ours_is_rewritten():
    line = '{"was": {"path": "a.wav"}, "note": "\\"path\\": ", "id": "a.wav", "path": "a.%s"}'
    entries(line % "wav")
    assert rewritten().decode() == line % "flac"


def test_common_voice_keeps_its_recordings_in_clips():
    Path("corpus/clips").mkdir()
    Path("corpus/clips/c.mp3").touch()
    [entry] = entries("path\tsentence\nc.mp3\tHello\n")
    assert (entry.name, Path(entry.path)) == ("c.mp3", Path("corpus/clips/c.mp3"))


@pytest.mark.parametrize(
    ("content", "problem"),
    [
        ("a.wav\n\ngone.wav\n", "line 3: gone.wav: no such file in corpus"),
        ("a.wav\nmy a.wav\n", "line 2: my a.wav: no such file"),
        ("a.wav\ncorpus/a.wav\n", "pipe the list to --list -"),
        ("a.wav\nsub\n", "line 2: sub: it is a folder"),
        ("one a.wav\ntwo touch ran |\n", "line 2: it is a command"),
        ("one a.wav\ntwo\n", "line 2: it has one word"),
        ('text,path\n"two\nlines",a.wav\nnone,\n', "line 4: column 2 has no path"),
        ('path,text\na.wav,"open\ngone.wav,x\n', "line 3: gone.wav"),
        ('{"path": "a.wav"}\n{"path": "a.w', "line 2: it is not one whole JSON object"),
        ('{"path": "a.wav"}\n{"path": 3}', "line 2: it has no path in 'path'"),
        ('{"path": "a.wav"}\n{"path": "\\u0000"}', "line 2: \0: no such file"),
    ],
)
def test_a_bad_line_fails_alone(content, problem):
    good, bad = entries(content)
    assert good.problem is None
    assert problem in bad.problem


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n# nothing\n", "names no files"),
        ("path,text\n", "names no files"),
        ("id,text\n1,Hello\n", "name one 'path'"),
        ("noisy,clean\na.wav,a.wav\n", "which of noisy, clean"),
        ('[\n{"path": "a.wav"},\n{"path": "a.wav"}\n]', "an object a line"),
        (b"RIFF\0\0\0\0WAVE", "a recording, not a list"),
        (b"PK\3\4", "save the list as CSV"),
    ],
)
def test_what_is_no_list_is_refused(content, message):
    with pytest.raises(UsageError, match=message):
        entries(content, "list.csv")


def test_a_path_is_spelt_from_the_folder_of_its_list():
    assert lists.spelt_for("tables/facts.csv", "corpus/a.wav") == "../corpus/a.wav"
    assert lists.spelt_for("facts.csv", "corpus/a.wav") == "corpus/a.wav"
