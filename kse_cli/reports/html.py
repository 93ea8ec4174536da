"""One self-contained HTML report, whose size does not grow with the corpus."""

import base64
import io
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
import numpy as np

from kse_cli import __version__, atomic
from kse_cli.arrays import Floats
from kse_cli.audio import pcm
from kse_cli.audio.containers import wav
from kse_cli.audio.resample import resample
from kse_cli.errors import FileError, UsageError
from kse_cli.metrics.names import LOWER_IS_BETTER
from kse_cli.reports import plots
from kse_cli.reports.statistics import Row
from kse_cli.reports.tables import Table, printable

Signals = tuple[dict[str, Floats], int]  # (frames, channels) by title, and their rate

MOST_CURVES = 8
MOST_ROWS = 1000
_EXAMPLE_SECONDS = 6
_EXAMPLE_RATE = 16000


class Curves(NamedTuple):
    across: str
    series: Mapping[str, Sequence[Row]]


def write(
    path: str,
    *,
    title: str,
    remarks: Sequence[str],
    summary: Table,
    curves: Sequence[Curves],
    rows: Sequence[Row],
    labels: Sequence[str],
    metrics: Sequence[str],
    rank_by: str,
    signals: Callable[[int], Signals],
) -> None:
    """`rows` are files, named by their `labels` columns. `signals` loads the audio of one."""
    metrics = [name for name in metrics if any(row.get(name) is not None for row in rows)]
    scored = [index for index, row in enumerate(rows) if row.get(rank_by) is not None]
    scored.sort(key=lambda index: rows[index][rank_by], reverse=rank_by not in LOWER_IS_BETTER)
    shown = list(range(len(rows)))
    if len(rows) > MOST_ROWS:
        ranked = scored + sorted(set(shown) - set(scored))
        shown = sorted(ranked[: MOST_ROWS // 2] + ranked[-MOST_ROWS // 2 :])
    examples = [
        _example(kind, rows[index], signals, index) for index, kind in _picks(scored).items()
    ]
    pictures = {
        across: _data("image/png", plots.encoded(plots.curves(across, series, metrics), "png"))
        for across, series in curves[: 2 * MOST_CURVES]
        if metrics
    }
    template = Path(__file__).with_name("report.html.j2").read_text("utf-8")
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, undefined=jinja2.StrictUndefined
    )
    page = environment.from_string(template).render(
        title=title,
        version=__version__,
        remarks=remarks,
        summary=summary,
        pictures=pictures,
        examples=[example for example in examples if example],
        rows=[rows[index] for index in shown],
        total=len(rows),
        most_rows=MOST_ROWS,
        labels=labels,
        metrics=metrics,
        rank_by=rank_by,
    )
    with atomic.writing(path) as file:
        file.write(printable(page).encode())


def _picks(ranked: list[int]) -> dict[int, str]:
    each, middle = (2 if len(ranked) >= 6 else 1), len(ranked) // 2
    groups = {
        "best": ranked[:each],
        "median": ranked[middle - each + 1 : middle + 1],
        "worst": ranked[-each:],
    }
    return {index: kind for kind, indices in groups.items() for index in indices}


def _example(
    kind: str, row: Row, signals: Callable[[int], Signals], index: int
) -> dict[str, Any] | None:
    try:
        audio, rate = signals(index)
    except (FileError, UsageError):  # it has gone or changed since it was scored
        return None
    new_rate = min(max(rate, 8000), _EXAMPLE_RATE)
    length = _EXAMPLE_SECONDS * rate
    clean = audio["clean"].mean(axis=1)
    first = max(0, min(int(np.abs(clean).argmax()) - length // 2, len(clean) - length))
    mono = {
        name: resample(x[first : first + length].mean(axis=1), rate, new_rate)
        for name, x in audio.items()
    }
    peak = max(np.abs(x).max(initial=1e-30) for x in mono.values())
    return {
        "kind": kind,
        "row": row,
        "start": first / rate,
        "picture": _data("image/jpeg", plots.encoded(plots.side_by_side(mono, new_rate), "jpeg")),
        "players": {name: _player(x * (0.9 / peak), new_rate) for name, x in mono.items()},
    }


def _player(samples: Floats, rate: int) -> str:
    header = wav.header_for(None, {}, "PCM_16", rate, 1)
    wav.write(buffer := io.BytesIO(), header, [pcm.encode(samples, "PCM_16", "<")])
    return _data("audio/wav", buffer.getvalue())


def _data(media_type: str, content: bytes) -> str:
    return f"data:{media_type};base64,{base64.b64encode(content).decode()}"
