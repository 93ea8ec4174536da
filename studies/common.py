"""Run kse as a user would, and put tables into the manual."""

import csv
import re
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]
KSE = [sys.executable, "-m", "kse_cli"]
Row = dict[str, str]


def kse(*arguments: object) -> None:
    result = subprocess.run([*KSE, *map(str, arguments)], capture_output=True, text=True)
    if result.returncode:
        raise SystemExit(f"kse {' '.join(map(str, arguments))} failed:\n{result.stderr}")


def read_csv(path: Path) -> list[Row]:
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def need_corpora(data: Path) -> None:
    for folder in ("noizeus/clean", "noizeus/noisy", "voicebank/clean", "voicebank/noisy"):
        if not (data / folder).is_dir():
            raise SystemExit(
                f"{data / folder}: no such folder; docs/development.md gives the layout"
            )


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] + ["---:"] * (len(header) - 1), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def published(page: str, name: str) -> dict[str, list[str]]:
    """A table that `publish` wrote, by its first column."""
    text = (ROOT / page).read_text("utf-8").partition(f"<!-- {name} -->\n")[2].partition("<!--")[0]
    lines = ([cell.strip() for cell in line.split("|")[1:-1]] for line in text.splitlines()[2:])
    return {first: rest for first, *rest in lines}


def publish(page: str, name: str, text: str) -> None:
    """Replace what stands between <!-- name --> and <!-- end --> in a page."""
    path = ROOT / page
    pattern = re.compile(rf"(<!-- {name} -->\n).*?(<!-- end -->)", re.S)
    content, count = pattern.subn(lambda at: f"{at[1]}{text}\n{at[2]}", path.read_text("utf-8"))
    if count != 1:
        raise SystemExit(f"{path}: it has no place for the table '{name}'; restore the page")
    path.write_text(content, "utf-8")
    print(f"{page}, {name}:\n{text}\n", flush=True)
