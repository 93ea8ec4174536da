"""The training loop. Step n always sees the same examples, so a resumed run equals a whole one."""

import time
from pathlib import Path

import click
import numpy as np
import torch

from kse_cli.batch import process
from training import corpus, examples, noises
from training.loss import loss
from training.model import Network
from training.smoother import estimate

_FRAMES_A_STEP = 2304
_CLIP_FRAMES = (144, 192, 192, 256, 384)  # 2.3 to 6.1 s


def _terms(network: Network, batch: examples.Batch, order: int) -> dict[str, torch.Tensor]:
    # bfloat16 doubles the speed where the processor has it, and is very slow elsewhere.
    fast = torch.cpu._is_avx512_bf16_supported()
    output = network(batch.features.bfloat16() if fast else batch.features)
    return loss(estimate(output, batch.noisy, order), batch.clean, batch.narrow)


def _optimisers(network: Network) -> list[torch.optim.Optimizer]:
    named = dict(network.named_parameters())
    hidden = [named.pop(n) for n in list(named) if n.endswith("weight") and n != "head.weight"]
    return [
        torch.optim.Muon(hidden, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(named.values(), betas=(0.9, 0.98), weight_decay=0),
    ]


@torch.no_grad()
def _validate(network: Network, batches: list[examples.Batch], order: int) -> str:
    scores = [_terms(network, batch, order) for batch in batches]
    means = {name: np.mean([float(terms[name]) for terms in scores]) for name in scores[0]}
    parts = ", ".join(f"{name} {value:.4f}" for name, value in means.items())
    return f"validation loss {sum(means.values()):.4f} ({parts})"


@click.command(context_settings={"show_default": True})
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("work", type=click.Path(file_okay=False, path_type=Path))
@click.option("--steps", default=20000, help="Length of the run.")
@click.option("--rate", default=3e-3, help="Peak learning rate.")
@click.option("--order", type=click.IntRange(0, 1), default=0, help="Order of the smoother.")
@click.option("--start", type=click.Path(exists=True), help="Fine-tune this checkpoint.")
@click.option("--noises", "bank_size", default=2000, help="Noises of 8 s to build.")
@click.option("--every", default=500, help="Steps between checkpoints.")
@click.option("--seed", default=0)
def train(
    data: Path,
    work: Path,
    steps: int,
    rate: float,
    order: int,
    start: str | None,
    bank_size: int,
    every: int,
    seed: int,
) -> None:
    """Train on DATA/speech and DATA/noise into WORK/weights.npz. Run it again to resume."""
    process.prepare()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    seen, held_out = corpus.load(data, work / "decoded")
    bank = noises.bank(np.random.default_rng([seed, 0]), seen, bank_size)
    rng = np.random.default_rng(0)
    held_bank = noises.bank(rng, held_out, bank_size // 20)
    validation = [
        examples.batch(rng, held_out.speakers, held_bank, 12, 192)
        for _ in range(min(12, bank_size // 4))
    ]

    network, done = Network(), 0
    optimisers = _optimisers(network)
    checkpoint = work / "checkpoint.pt"
    if checkpoint.exists():
        saved = torch.load(checkpoint)
        network.load_state_dict(saved["network"])
        for optimiser, state in zip(optimisers, saved["optimisers"], strict=True):
            optimiser.load_state_dict(state)
        done = saved["step"]
    elif start:
        network.load_state_dict(torch.load(start)["network"])

    began = time.monotonic()
    for step in range(done + 1, steps + 1):
        rng = np.random.default_rng([seed, step])
        frames = int(rng.choice(_CLIP_FRAMES))
        batch = examples.batch(rng, seen.speakers, bank, _FRAMES_A_STEP // frames, frames)
        network.zero_grad()
        torch.stack(list(_terms(network, batch, order).values())).sum().backward()
        if torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0).isfinite():
            for optimiser in optimisers:
                optimiser.param_groups[0]["lr"] = rate * min(
                    step / 100, 1, (steps + 1 - step) / (0.7 * steps)
                )
                optimiser.step()
        if step % every == 0 or step == steps:
            states = [optimiser.state_dict() for optimiser in optimisers]
            partial = checkpoint.with_suffix(".part")
            torch.save(
                {"network": network.state_dict(), "optimisers": states, "step": step}, partial
            )
            partial.replace(checkpoint)
            arrays = {name: array.numpy() for name, array in network.export().items()}
            np.savez(work / "weights.npz", allow_pickle=False, **arrays)
            minutes = (time.monotonic() - began) / 60
            click.echo(f"step {step}, {minutes:.1f} min: {_validate(network, validation, order)}")


if __name__ == "__main__":
    train(prog_name="scripts/train")
