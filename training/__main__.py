"""The training loop. Step n always sees the same examples, so a resumed run equals a whole one."""

import pickle
import time
from collections import Counter
from pathlib import Path

import click
import numpy as np
import torch

from kse_cli import atomic
from kse_cli.arrays import Floats
from kse_cli.batch import process
from kse_cli.dsp.network import gain, refiner, unet
from kse_cli.dsp.spectral.stft import Stft, mean_power
from training.data import corpus
from training.data.examples import Sources
from training.model import UNet
from training.muon import Muon
from training.objectives import OBJECTIVES
from training.validation import validate


def _sources(data: Path, work: Path, rate: int, size: int, seed: int) -> tuple[Sources, Sources]:
    """For training and for validation. They take minutes to build, so they are kept."""
    path = work / f"sources-{rate}-{size}-{seed}.pickle"
    if path.exists():
        with open(path, "rb") as kept:
            training, validation = pickle.load(kept)
    else:
        seen, held_out = corpus.load(data, rate)
        training = Sources.of(np.random.default_rng([seed, 0]), seen, size)
        validation = Sources.of(np.random.default_rng(0), held_out, min(size, 300))
        with atomic.writing(str(path)) as file:
            pickle.dump((training, validation), file, pickle.HIGHEST_PROTOCOL)
    return training, validation


def _optimisers(network: UNet) -> list[torch.optim.Optimizer]:
    named = dict(network.named_parameters())
    hidden = [named.pop(n) for n in list(named) if n.endswith("weight") and n != "head.weight"]
    return [Muon(hidden), torch.optim.AdamW(named.values(), betas=(0.9, 0.98), weight_decay=0)]


def _figures(name: str, arrays: dict[str, Floats], sources: Sources, clips: int) -> str:
    """By the product's own code, with these weights among the shipped ones."""
    trained = unet.UNet(arrays)

    def networks(wanted: str) -> unet.UNet:
        return trained if wanted == name else unet.shipped(wanted)

    def enhance(samples: Floats, rate: int, dereverb: bool) -> Floats:
        stft, noisy = Stft.at(rate), samples[None]
        spectra = stft.forward(noisy)
        gains = gain.wiener_gain(networks, mean_power(spectra), None, dereverb)
        out = stft.inverse(spectra, len(samples), gains)
        if name == "refiner":
            out = refiner.refined(networks, stft, noisy, spectra, out, None, dereverb)
        return out.ravel()

    return ", ".join(f"{k} {v:.3f}" for k, v in validate(enhance, sources, clips).items())


@click.command(context_settings={"show_default": True})
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.option("--network", "name", type=click.Choice(list(OBJECTIVES)), default="gain")
@click.option("--steps", default=20000, help="Length of the run.")
@click.option("--rate", default=1.5e-3, help="Peak learning rate.")
@click.option("--start", type=click.Path(exists=True), help="Go on from these weights.")
@click.option("--noises", "bank_size", default=5000, help="Noises of 8 s to build.")
@click.option("--every", default=2000, help="Steps between validations.")
@click.option("--clips", default=20, help="Held-out clips behind each figure.")
@click.option("--seed", default=0)
def train(
    data: Path,
    work: Path,
    name: str,
    steps: int,
    rate: float,
    start: str | None,
    bank_size: int,
    every: int,
    clips: int,
    seed: int,
) -> None:
    """Train one network on the folders of DATA into WORK/NETWORK.npz. Run it again to resume."""
    process.prepare()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    objective = OBJECTIVES[name]
    sources, held_out = _sources(data, work, objective.rate, bank_size, seed)
    network, done = UNet(objective.shape), 0
    optimisers = _optimisers(network)
    checkpoint = work / f"{name}.pt"
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        for part, state in zip([network, *optimisers], saved["states"], strict=True):
            part.load_state_dict(state)  # type: ignore[attr-defined]
        done = saved["step"]
    elif start:
        network.start_from(np.load(start))

    began, sums = time.monotonic(), Counter[str]()
    for step in range(done + 1, steps + 1):
        terms = objective.terms(network, unet.shipped, np.random.default_rng([seed, step]), sources)
        network.zero_grad()
        torch.stack(list(terms.values())).sum().backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 4.0).isfinite():
            sums.update({"steps": 1} | {key: term.item() for key, term in terms.items()})
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = rate * min(
                    step / 100, 1, (steps + 1 - step) / (0.7 * steps)
                )
                optimiser.step()
        if step % min(every, 200) == 0 or step == steps:
            with atomic.writing(str(checkpoint)) as file:
                states = [network.state_dict(), *(o.state_dict() for o in optimisers)]
                torch.save({"states": states, "step": step}, file)
            with atomic.writing(str(work / f"{name}.npz")) as file:
                np.savez(file, allow_pickle=False, **network.export())
            means = {key: sums[key] / sums["steps"] for key in terms}
            parts = ", ".join(f"{key} {value:.3f}" for key, value in means.items())
            minutes = (time.monotonic() - began) / 60
            click.echo(f"step {step}, {minutes:.1f} min: loss {sum(means.values()):.3f} ({parts})")
            sums.clear()
        if step % every == 0 or step == steps:
            click.echo(f"held out: {_figures(name, network.export(), held_out, clips)}")


if __name__ == "__main__":
    train(prog_name="scripts/train")
