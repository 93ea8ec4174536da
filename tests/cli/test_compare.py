import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from tests.support import ROOT, kse, table, white, write

OPTIONS = "-o", "versus", "-j1", "--rank-by", "snr"
SPOKEN = slice(9000, 12000)  # too short for PESQ and STOI, which are slow


@pytest.fixture
def trees(here, clean, no_report):
    """Four sentences in two noises. `ours` takes 6 dB off the noise, and `theirs` about 3."""
    for number in range(4):
        write(f"clean/s{number}.wav", speech := clean[SPOKEN])
        for kind, level in (("car", 0.01), ("bus", 0.02)):
            noise, name = (
                level * (1 + number) * white(len(speech), number),
                f"{kind}/s{number}_{kind}",
            )
            write(f"noisy/{name}.wav", speech + noise)
            write(f"ours/{name}.wav", speech + noise / 2)
            write(f"theirs/{name}_enhanced.flac", speech + noise * (0.6 + number / 20))


def means(column="snr"):
    return {row["system"]: float(row[column]) for row in table("versus/summary.csv")}


def test_ranking_and_paired_differences(trees):
    out = kse("compare", "clean", "theirs", "ours", "--noisy", "noisy", *OPTIONS).out
    assert list(means()) == ["ours", "theirs", "unprocessed"]
    assert means()["ours"] - means()["unprocessed"] == pytest.approx(6.02, abs=0.01)
    rows = table("versus/results.csv")
    ours, theirs = (
        np.reshape([float(row["snr"]) for row in rows if row["system"] == system], (2, 4)).mean(0)
        for system in ("ours", "theirs")
    )
    gap, test = table("versus/differences.csv")[0], stats.ttest_rel(theirs, ours)
    assert (gap["system"], gap["best"], gap["sentences"]) == ("theirs", "ours", "4")
    assert float(gap["p"]) == pytest.approx(test.pvalue, rel=1e-3)
    high = float(gap["difference"]) + float(gap["ci95"])
    assert high == pytest.approx(test.confidence_interval().high, abs=1e-4)
    assert "the lead is real" in out


def test_a_system_that_may_be_as_good_is_marked(trees):
    shutil.copytree("ours", "twin")
    shutil.copy("noisy/car/s0_car.wav", "twin/car")
    assert "may be chance" in kse("compare", "clean", "ours", "twin", "theirs", *OPTIONS).out
    lines = Path("versus/table.md").read_text("utf-8").splitlines()[2:5]
    assert [("**" in line, "†" in line.split("|")[2]) for line in lines] == [
        (True, False),
        (False, True),
        (False, False),
    ]


def test_a_baseline_is_named_by_its_label_or_path(trees):
    out = kse("compare", "clean", "ours", "theirs", "--baseline", "./theirs/", *OPTIONS).out
    gap = table("versus/differences.csv")[0]
    assert (gap["system"], gap["baseline"], float(gap["difference"]) > 2) == (
        "ours",
        "theirs",
        True,
    )
    assert "snr less theirs" in out


def test_failing_on_the_hard_files_gains_nothing(trees):
    for name in ("car/s3_car", "bus/s3_bus"):
        Path(f"theirs/{name}_enhanced.flac").unlink()
    for name in ("s1_bus", "s2_bus"):
        Path(f"theirs/bus/{name}_enhanced.flac").write_bytes(b"")
    said = kse("compare", "clean", "ours", "theirs", *OPTIONS, status=1).err
    assert list(means()) == ["ours", "theirs"]
    assert means("snr_n") == means("files") == {"ours": 4, "theirs": 4}
    assert "the file is empty" in said
    assert "2 rows failed" in said
    for text in (said, Path("versus/table.md").read_text("utf-8")):
        assert "theirs lacks scores for 4 of 8 files" in text


def test_a_table_never_lands_on_a_recording(trees):
    Path("versus").mkdir()
    Path("versus/conditions.md").hardlink_to("ours/car/s0_car.wav")
    assert "never written to" in kse("compare", "clean", "ours", *OPTIONS, status=2).err


def test_only_new_and_changed_files_are_scored(trees):
    assert "8 to compute" in kse("compare", "clean", "ours", *OPTIONS).err
    shutil.copy("noisy/bus/s0_bus.wav", "ours/bus")
    command = "compare", "clean", "ours", "theirs", *OPTIONS
    assert "7 already there, 9 to compute" in kse(*command).err
    assert "16 to compute" in kse(*command, "--overwrite").err


def test_a_delay_is_noted_and_align_removes_it(here, clean, noisy, no_report):
    write("clean.wav", clean[8000:24000])
    write("prompt.wav", noisy[8000:24000])
    write("late.wav", (clean + noisy)[7680:23680] / 2)
    command = "compare", "clean.wav", "prompt.wav", "late.wav", *OPTIONS
    assert "late.wav is delayed" in kse(*command).err
    assert list(means()) == ["prompt.wav", "late.wav"]
    assert "is delayed" not in kse(*command, "--align").err
    assert means()["late.wav"] - means()["prompt.wav"] == pytest.approx(6, abs=0.3)


def test_systems_of_one_name_with_suffixes_of_their_own(trees):
    for number in range(4):
        for place, source in (("a/out", "ours"), ("b/out", "noisy")):
            Path(place).mkdir(parents=True, exist_ok=True)
            shutil.copy(f"{source}/car/s{number}_car.wav", f"{place}/s{number}-{source}.wav")
    kse("compare", "clean", "a/out/", "b/out", *OPTIONS)
    assert means("files") == {str(Path(name, "out")): 4 for name in "ab"}


def test_the_dns_challenges_names(here, clean, noisy, no_report):
    for number in (7, 70):
        write(f"clean/clean_fileid_{number}.wav", clean[SPOKEN] / number)
        write(f"noisy/book_fan_snr5_fileid_{number}.wav", noisy[SPOKEN] / number)
        write(f"ours/enhanced_fileid_{number}.wav", (clean + noisy)[SPOKEN] / 2 / number)
    kse("compare", "clean", "ours", "--noisy", "noisy", *OPTIONS)
    assert means("files") == {"ours": 2, "unprocessed": 2}
    assert means()["ours"] - means()["unprocessed"] == pytest.approx(6, abs=0.3)


def test_with_no_reference_every_path_is_a_system(here, no_report):
    kse("compare", "--no-reference", "noisy.wav", "clean.wav", "-o", "versus", "-j1")
    assert list(means("dnsmos_ovrl")) == ["clean.wav", "noisy.wav"]


def test_a_stored_comparison_still_opens(here, no_report):
    shutil.copytree(ROOT / "tests/stored", ".", dirs_exist_ok=True)
    systems = "output.wav", "--noisy", "input.wav", "-o", "compare-2"
    assert "0 to compute" in kse("compare", "reference.wav", *systems).err


@pytest.mark.parametrize(
    ("paths", "message"),
    [
        (["clean"], "or add --no-reference"),
        (["clean", "ours", "ours/"], "given twice"),
        (["clean", "ours", "nowhere"], "nowhere: no such file"),
        (["clean", "ours/car", "theirs", "--noisy", "noisy/bus"], "no file is in every folder"),
        (["clean", "ours", "--baseline", "our"], "Did you mean 'ours'"),
        (["clean", "ours", "--baseline", "unprocessed"], "give it with --noisy"),
        (["theirs", "ours", "clean"], "the reference comes first"),
    ],
)
def test_wrong_usage(paths, message, trees):
    assert message in kse("compare", *paths, *OPTIONS, status=2).err
    assert not Path("versus").exists()
