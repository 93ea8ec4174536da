"""`enhance --plot`: the start of one file, before and after."""

import os

from kse_cli import atomic
from kse_cli.audio import read
from kse_cli.audio.formats import extension
from kse_cli.errors import UsageError, unknown
from kse_cli.tasks.enhance.run import Job, Task

_SECONDS = 20
_FORMATS = ("png", "svg", "pdf", "jpg")


def check(path: str, source: str) -> None:
    if os.path.isdir(source):
        raise UsageError("--plot draws one file; for a folder, use 'kse evaluate --html'")
    if extension(path) not in _FORMATS:
        raise unknown("picture format", extension(path), _FORMATS)


def draw(path: str, task: Task, job: Job) -> None:
    """Of the loudest channel. The method runs again on the excerpt, for its Kalman gain."""
    from kse_cli.reports import plots

    before, after, clean = (
        read.read(read.probe(file), lambda _: None, stop=_SECONDS) if file else None
        for file in (job.source, job.output, job.clean)
    )
    assert before is not None and after is not None
    info, channel = read.probe(job.source), int((before**2).sum(axis=0).argmax())
    noise = task.noise.sample(info) if task.noise else None
    hints = (None if x is None else x[:, channel % x.shape[1]] for x in (noise, clean))
    gain = task.enhancer.channel(before[:, channel], info.rate, *hints).gain
    part = f", first {_SECONDS} s" * (info.seconds > _SECONDS)
    signals = {
        f"Before: {os.path.basename(job.source)}{part}": before[:, channel],
        f"After: {task.enhancer.method.name}{' (oracle)' * bool(job.clean)}": after[:, channel],
    }
    with atomic.writing(path) as file:
        file.write(plots.encoded(plots.before_and_after(signals, info.rate, gain), extension(path)))
