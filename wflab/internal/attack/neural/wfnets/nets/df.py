"""Deep Fingerprinting (Sirinam et al., CCS 2018), and Tik-Tok (Rahman et al., PETS 2020), which adds timing."""

from collections.abc import Callable
from functools import partial

import numpy as np
from torch import nn, optim

from .. import features
from ..exchange import Budget
from ..layers import Dropout, Flatten, conv1d, dense, normalized, pool1d
from ..problem import Classifier, Problem, supervise
from ..training import Recipe

LEAST_CELLS = 500
RECIPE = Recipe(optim.Adamax, rate=2e-3, batch=128, epochs=30)


def network(classes: int, length: int, budget: Budget) -> nn.Module:
    layers: list[nn.Module] = []
    inputs = 1
    for block, outputs in enumerate(map(budget.channels, (32, 64, 128, 256))):
        for _ in range(2):
            layers += [conv1d(inputs, outputs, 8), nn.BatchNorm2d(outputs), nn.ReLU(True) if block else nn.ELU()]
            inputs, length = outputs, length + 1
        layers += [pool1d(8, 4), Dropout(0.1)]
        length = (length - 8) // 4 + 1
    hidden = 512  # at any width: a narrower layer learns little under so much dropout
    return nn.Sequential(
        *layers,
        Flatten(),
        *(normalized(dense(inputs * length, hidden, bias=False)), Dropout(0.7)),
        *(normalized(dense(hidden, hidden, bias=False)), Dropout(0.5)),
        dense(hidden, classes),
    )


def train(problem: Problem, feature: Callable[..., np.ndarray]) -> Classifier:
    budget = problem.job.budget
    length = features.input_cells(problem.traces, budget, LEAST_CELLS)
    model = network(problem.classes, length, budget)
    return supervise(problem, model, partial(feature, length=length), RECIPE, {"length": length})


def df(problem: Problem) -> Classifier:
    return train(problem, features.directions)


def tiktok(problem: Problem) -> Classifier:
    features.require_times(problem.traces)
    return train(problem, features.directional_times)
