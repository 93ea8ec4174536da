"""scripts/train"""

from pathlib import Path
from typing import Any

import click
import torch
from click.core import ParameterSource

from kse_cli.batch import process
from training.objectives import OBJECTIVES
from training.run import Run
from training.voice import run as voice


def _device(_: click.Context, __: click.Parameter, name: str) -> torch.device:
    try:
        return torch.zeros(1, device=name).device
    except (RuntimeError, AssertionError) as error:  # the second from a build without CUDA
        cause = str(error).partition("\n")[0]
        raise click.BadParameter(f"PyTorch cannot use {name} ({cause}); try cpu") from None


@click.command(context_settings={"show_default": True})
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.option(
    "--network",
    type=click.Choice([*OBJECTIVES, *voice.LESSONS]),
    help="Train this one alone.  [default: the three of stft-kf]",
)
@click.option(
    "--start",
    type=click.Path(exists=True, path_type=Path),
    help="Go on from the weights in this folder, or from one network's file.",
)
@click.option("--steps", type=click.IntRange(1), help="[default: each network's own]")
@click.option(
    "--rate", "learning_rate", type=float, help="Peak learning rate.  [default: the same]"
)
@click.option("--noises", default=5000, help="Noises of 8 s to build.")
@click.option("--every", default=2000, help="Steps between validations.")
@click.option("--clips", default=20, help="Held-out clips behind each figure.")
@click.option("--seed", default=0)
@click.option("--device", default="cpu", callback=_device, help="PyTorch's name, like cuda.")
@click.option("--workers", default=0, help="Processes that mix examples, to keep a GPU busy.")
@click.option("--batch", default=1, type=click.IntRange(1), help="Times as many examples a step.")
@click.option("--replay", default=0, type=click.IntRange(0), help="Recent batches added to each.")
def train(network: str | None, **options: Any) -> None:
    """Train the networks on the folders of DATA into WORK/NETWORK.npz. Run it again to resume."""
    process.prepare()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    if network in voice.LESSONS:
        _train_voice(network, options)
        return
    run = Run(**options)
    if not network and run.start and run.start.is_file():
        network = "gain"
    for name in [network] if network else OBJECTIVES:
        for line in run.train(name):
            click.echo(line)


def _train_voice(network: str, options: dict[str, Any]) -> None:
    context = click.get_current_context()
    for name in ("start", "noises", "every", "clips", "device", "workers", "batch", "replay"):
        options.pop(name)
        if context.get_parameter_source(name) is ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name} is for the networks of stft-kf; leave it out")
    for line in voice.train(network, **options):
        click.echo(line)


if __name__ == "__main__":
    train(prog_name="scripts/train")
