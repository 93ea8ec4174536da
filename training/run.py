"""The training loop."""

import pickle
import shutil
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel
from torch.utils.data import DataLoader

from kse_cli import atomic
from kse_cli.estimators.neural import Neural
from training.batches import Batches, with_replay
from training.data import corpus
from training.data.sources import Sources
from training.model import UNet
from training.muon import Muon
from training.objectives import OBJECTIVES, Objective
from training.validation import figures

_WARM_UP = 100  # steps
_FALLING = 0.7  # the share of a run, at its end, over which the learning rate falls
_LOWEST = 0.1  # to this share of its peak
_AVERAGED = 0.15  # the share of a run, at its end, whose weights are averaged


@dataclass(frozen=True)
class Run:
    data: Path
    work: Path
    start: Path | None  # a network's weights, or a folder with those of each
    steps: int | None  # these two default to each network's own
    learning_rate: float | None
    noises: int
    every: int
    clips: int
    seed: int
    device: torch.device
    workers: int
    batch: int
    replay: int

    def train(self, name: str) -> Iterator[str]:
        """Make WORK/NAME.npz, and yield lines that tell how it goes."""
        objective = OBJECTIVES[name]
        steps = self.steps or objective.steps
        torch.manual_seed(self.seed)
        network = UNet(objective.shape)
        if self.start:
            network.start_from(np.load(self._first_weights(name)))
        mean = AveragedModel(network.to(self.device))
        optimisers = _optimisers(network)
        parts, checkpoint, done = [network, mean, *optimisers], self.work / f"{name}.pt", 0
        if checkpoint.exists():
            saved = torch.load(checkpoint, self.device)
            for part, state in zip(parts, saved["states"], strict=True):
                part.load_state_dict(state)  # type: ignore[attr-defined]
            done = saved["step"]
        if done >= steps:
            return

        sources, held_out = self._sources(objective.rate)
        self._copy_others()
        to_do = range(done + 1, steps + 1)
        began, sums = time.monotonic(), Counter[str]()
        batches = self._batches(objective, sources, to_do)
        for step, (described, *rest) in zip(to_do, batches, strict=True):
            terms = objective.terms(network(described), rest)
            network.zero_grad()
            torch.stack(list(terms.values())).sum().backward()
            if torch.nn.utils.clip_grad_norm_(network.parameters(), 4.0).isfinite():
                sums.update({"steps": 1} | {key: term.item() for key, term in terms.items()})
                rate = (self.learning_rate or objective.learning_rate) * _schedule(step, steps)
                for optimiser in optimisers:
                    optimiser.param_groups[0]["lr"] = rate
                    optimiser.step()
            if averaging := step > steps * (1 - _AVERAGED):
                mean.update_parameters(network)
            saving, validating = step % min(self.every, 200) == 0, step % self.every == 0
            if not (saving or validating or step == steps):
                continue
            weights = cast(UNet, mean.module if averaging else network).export()
            with atomic.writing(str(self.work / f"{name}.npz")) as file:
                np.savez(file, allow_pickle=False, **weights)
            with atomic.writing(str(checkpoint)) as file:
                states = [part.state_dict() for part in parts]  # type: ignore[attr-defined]
                torch.save({"states": states, "step": step}, file)
            yield f"{name} step {step}, {(time.monotonic() - began) / 60:.1f} min: {_losses(sums)}"
            sums.clear()
            if validating or step == steps:
                found = figures(name, self.work.absolute(), held_out, self.clips)
                yield "held out: " + ", ".join(f"{key} {x:.3f}" for key, x in found.items())

    def _batches(
        self, objective: Objective, sources: Sources, steps: range
    ) -> Iterator[list[torch.Tensor]]:
        loader = DataLoader(
            Batches(objective, Neural(self.work).network, sources, self.batch, self.seed),
            batch_size=None,
            sampler=steps,
            num_workers=self.workers,
            pin_memory=self.device.type == "cuda",
        )
        moved = ([tensor.to(self.device) for tensor in batch] for batch in loader)
        return with_replay(moved, self.replay, self.seed) if self.replay else moved

    def _first_weights(self, name: str) -> Path:
        assert self.start
        return self.start / f"{name}.npz" if self.start.is_dir() else self.start

    def _copy_others(self) -> None:
        """The network in training works with the others, so WORK starts with all of START's."""
        for name in OBJECTIVES if self.start and self.start.is_dir() else ():
            first, own = self._first_weights(name), self.work / f"{name}.npz"
            if first.is_file() and not own.exists():
                shutil.copyfile(first, own)

    def _sources(self, rate: int) -> tuple[Sources, Sources]:
        """For training and for validation. They take minutes to build, so they are kept."""
        path = self.work / f"sources-{rate}-{self.noises}-{self.seed}.pickle"
        if path.exists():
            with open(path, "rb") as kept:
                training, validation = pickle.load(kept)
        else:
            seen, held_out = corpus.load(self.data, rate)
            training = Sources.of(np.random.default_rng([self.seed, 0]), seen, self.noises)
            validation = Sources.of(np.random.default_rng(0), held_out, min(self.noises, 300))
            with atomic.writing(str(path)) as file:
                pickle.dump((training, validation), file, pickle.HIGHEST_PROTOCOL)
        return training, validation


def _optimisers(network: UNet) -> list[torch.optim.Optimizer]:
    named = dict(network.named_parameters())
    hidden = [named.pop(n) for n in list(named) if n.endswith("weight") and n != "head.weight"]
    return [Muon(hidden), torch.optim.AdamW(named.values(), betas=(0.9, 0.98), weight_decay=0)]


def _schedule(step: int, steps: int) -> float:
    """The learning rate, as a share of its peak."""
    falling = _LOWEST + (1 - _LOWEST) * (steps - step) / (_FALLING * steps)
    return min(step / _WARM_UP, 1, falling)


def _losses(sums: Counter[str]) -> str:
    means = {key: total / sums["steps"] for key, total in sums.items() if key != "steps"}
    parts = ", ".join(f"{key} {value:.3f}" for key, value in means.items())
    return f"loss {sum(means.values()):.3f} ({parts})"
