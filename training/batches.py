"""What each step learns from. Step n always mixes the same examples, so a run can be resumed."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from kse_cli.dsp.network.unet import Networks
from training.data.sources import Sources
from training.objectives import Objective

_REMEMBERED = 60  # batches of each shape


@dataclass(frozen=True)
class Batches(Dataset[list[Tensor]]):
    objective: Objective
    others: Networks
    sources: Sources
    size: int
    seed: int

    def __getitem__(self, step: int) -> list[Tensor]:
        rng = np.random.default_rng([self.seed, step])
        return self.objective.batch(self.others, rng, self.sources, self.size)


def with_replay(batches: Iterable[list[Tensor]], count: int, seed: int) -> Iterator[list[Tensor]]:
    """Join each batch with `count` recent ones. A GPU learns far faster than examples are mixed."""
    rng = np.random.default_rng(seed)
    by_shape = defaultdict[torch.Size, deque[list[Tensor]]](lambda: deque(maxlen=_REMEMBERED))
    for batch in batches:
        recent = by_shape[batch[0].shape]
        recent.append(batch)
        again = [recent[index] for index in rng.integers(len(recent), size=count)]
        yield [torch.cat(column) for column in zip(batch, *again, strict=True)]
