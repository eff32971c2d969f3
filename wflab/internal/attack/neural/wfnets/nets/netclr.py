"""NetCLR (Bahramali et al., CCS 2023): contrastive pre-training on edited traces, then fine-tuning."""

from functools import partial
from typing import Any

import numpy as np
from torch import Tensor, nn, optim

from .. import features
from ..exchange import Budget
from ..layers import Dropout, Flatten, conv1d, dense, normalized, pool1d
from ..problem import Classifier, Problem, supervise
from ..training import Recipe, cosine, fit, seeded
from .contrast import contrastive_loss
from .netaugment import augment, to_bursts

LEAST_CELLS = 100
PRETRAINING = Recipe(optim.Adam, rate=3e-4, batch=256, epochs=100, schedule=cosine, least_batch=32)
TUNING = Recipe(optim.Adam, rate=3e-4, batch=256, epochs=30)


def backbone(length: int, budget: Budget) -> tuple[nn.Module, int]:
    """Returns the network and the size of its output."""
    pad = nn.ZeroPad2d((3, 4, 0, 0))
    layers: list[nn.Module] = []
    inputs = 1
    for block, outputs in enumerate(map(budget.channels, (32, 64, 128, 256))):
        activation = nn.ReLU(True) if block else nn.ELU()
        layers += [pad, conv1d(inputs, outputs, 8, bias=True, pad=False), activation]
        layers += [pad, conv1d(outputs, outputs, 8, bias=True, pad=False), nn.BatchNorm2d(outputs), activation]
        layers += [pad, pool1d(8, 4), Dropout(0.1)]
        inputs, length = outputs, (length + 3) // 4
    return nn.Sequential(*layers, Flatten()), inputs * length


def pretrain(problem: Problem, body: nn.Module, size: int, feature: features.Feature) -> dict[str, Any]:
    device, feed = problem.device, problem.feed(feature)
    hidden = min(size, problem.job.budget.channels(5120))
    model = nn.Sequential(body, normalized(dense(size, hidden)), dense(hidden, 128))
    device.place(model)
    sample = np.random.default_rng(problem.job.seed).permutation(problem.train)[:1000]
    bursts = np.concatenate([to_bursts(feed.table[row, 0, 0]) for row in sample])
    up_sizes = np.append(bursts[bursts > 0], 1)

    def loss(rows: np.ndarray, rng: np.random.Generator) -> Tensor:
        twice = np.tile(rows, 2)
        views = np.stack([augment(row[0, 0], up_sizes, rng) for row in np.tile(feed.take(rows), (2, 1, 1, 1))])
        return contrastive_loss(model(device.batch(views[:, None, None])), device.tensor(twice), temperature=0.5)

    return fit(problem.job, "pre-training", model, PRETRAINING, problem.train, loss, feed=feed).settings


def netclr(problem: Problem) -> Classifier:
    length = features.input_cells(problem.traces, problem.job.budget, LEAST_CELLS)
    feature = partial(features.directions, length=length)
    body, size = backbone(length, problem.job.budget)
    settings = {"length": length, "pretraining_epochs": pretrain(problem, body, size, feature)["epochs"]}
    seeded(problem.job, "head")
    model = nn.Sequential(body, dense(size, problem.classes))
    return supervise(problem, model, feature, TUNING, settings, stage="fine-tuning")
