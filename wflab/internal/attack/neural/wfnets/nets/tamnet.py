"""Our own compact CNN on the logarithms of TAM counts, built to be quick on a CPU."""

from functools import partial

import numpy as np
from torch import nn, optim

from .. import features
from ..exchange import Budget, Trace
from ..layers import Dropout, TimeAverage, conv1d, dense, normalized, pool1d
from ..problem import Classifier, Problem, supervise
from ..training import Recipe, one_cycle

SLOTS = 512
LEAST_SLOTS = 64
# Slots widen in proportion to the time plus this many seconds, since most of a page comes early.
KNEE = 8.0
RECIPE = Recipe(optim.AdamW, rate=6e-3, batch=64, epochs=30, schedule=one_cycle, decay=0.1)


def log_tam(trace: Trace, span: float, slots: int) -> np.ndarray:
    """Per direction: cells in each slot, and cells so far."""
    warped = Trace(np.log1p(trace.times / KNEE), trace.directions)
    slot = features.slot_numbers(warped, np.log1p(span / KNEE), slots)
    counts = features.count_by_slot(slot, trace.directions, slots)
    rows = np.concatenate([np.log1p(counts), np.log1p(counts.cumsum(1)) / 2 - 2])
    return rows.astype(np.float16)[:, None]


def network(classes: int, budget: Budget) -> nn.Module:
    a, b, c, d = map(budget.channels, (32, 64, 128, 256))
    return nn.Sequential(
        *(normalized(conv1d(4, a, 7, stride=2)), pool1d(2)),
        *(normalized(conv1d(a, b, 5)), pool1d(2)),
        *(normalized(conv1d(b, b, 5)), pool1d(2)),
        *(normalized(conv1d(b, c, 5)), pool1d(2)),
        *(normalized(conv1d(c, c, 5)), normalized(conv1d(c, d, 3))),
        *(TimeAverage(), nn.BatchNorm2d(d), Dropout(0.2), dense(d, classes)),
    )


def tamnet(problem: Problem) -> Classifier:
    budget, span = problem.job.budget, features.input_span(problem.traces)
    growth = np.log1p(span / KNEE) / np.log1p(features.PUBLISHED_SPAN / KNEE)
    slots = features.at_least(LEAST_SLOTS, budget.length or round(SLOTS * growth / 32) * 32)
    feature = partial(log_tam, span=span, slots=slots)
    settings = {"length": slots, "seconds": span}
    return supervise(problem, network(problem.classes, budget), feature, RECIPE, settings, smoothing=0.1)
