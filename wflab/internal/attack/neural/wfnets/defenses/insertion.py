"""What the insertion machine does to a sequence of directions, and the surrogate that judges the result.

Dummies are given as counts: counts[n] of them follow a visit's nth real cell, if it has that many.
"""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from .. import features
from ..exchange import Job
from ..nets import df
from .surrogate import Surrogate, train_surrogate

FIRST = 2  # the machine's earliest position


def direction_surrogate(job: Job) -> Surrogate:
    length = features.input_cells(job.inputs[0], job.budget, df.LEAST_CELLS)
    return train_surrogate(job, partial(features.directions, length=length), length)


def insert(rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Rows are visits x length, zero after a visit's end. Counts are one row for all, or one for each."""
    length = rows.shape[1]
    shift = np.broadcast_to(np.cumsum(counts, -1), rows.shape)
    padded = np.zeros_like(rows)
    for out, row, moved, cells in zip(padded, rows, shift, np.count_nonzero(rows, 1)):
        out[: cells + moved[min(cells, length - 1)]] = 1
        places = np.arange(cells) + moved[:cells]
        kept = int(np.searchsorted(places, length))
        out[places[:kept]] = row[:kept]
    return padded


def judge(surrogate: Surrogate, rows: np.ndarray) -> Tensor:
    """Returns the logits, on the CPU."""
    with torch.no_grad():
        return surrogate.problem.infer(surrogate.model, rows[:, None, None], np.arange(len(rows)))


def sample_sites(labels: np.ndarray, each: int, rng: np.random.Generator) -> np.ndarray:
    """The numbers of up to so many visits to every site."""
    return np.concatenate([rng.permutation(np.flatnonzero(labels == site))[:each] for site in np.unique(labels)])
