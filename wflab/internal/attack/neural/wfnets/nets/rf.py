"""Robust Fingerprinting (Shen et al., USENIX Security 2023)."""

from functools import partial

from torch import nn, optim

from .. import features
from ..exchange import Budget
from ..layers import Conv, Dropout, Refold, TimeAverage, conv1d, normalized, pool1d
from ..problem import Classifier, Problem, supervise
from ..training import Recipe

SLOTS = 1800
LEAST_SLOTS = 100


def exponential(done: float) -> float:
    return 0.2**done


RECIPE = Recipe(optim.Adam, rate=5e-4, batch=200, epochs=30, schedule=exponential, decay=1e-3)


def planar(inputs: int, outputs: int) -> nn.Module:
    conv = Conv(inputs, outputs, (3, 6), padding=1, bias=False)
    nn.init.kaiming_normal_(conv.weight, mode="fan_out")
    return normalized(conv)


def network(classes: int, budget: Budget) -> nn.Module:
    a, b, c, d, e = map(budget.channels, (32, 64, 128, 256, 512))
    light, heavy = Dropout(budget.dropout(0.1)), Dropout(budget.dropout(0.3))
    return nn.Sequential(
        *(planar(1, a), planar(a, a), pool1d(3), light),
        *(planar(a, b), planar(b, b), nn.MaxPool2d(2), light),
        Refold(b // 2),
        *(normalized(conv1d(b // 2, c, 3)), normalized(conv1d(c, c, 3)), pool1d(3), heavy),
        *(normalized(conv1d(c, d, 3)), normalized(conv1d(d, d, 3)), pool1d(3), heavy),
        *(normalized(conv1d(d, e, 3)), normalized(conv1d(e, classes, 3)), TimeAverage()),
    )


def rf(problem: Problem) -> Classifier:
    budget, span = problem.job.budget, features.input_span(problem.traces)
    slots = features.input_slots(span, SLOTS, budget, LEAST_SLOTS)
    feature = partial(features.tam, span=span, slots=slots)
    return supervise(problem, network(problem.classes, budget), feature, RECIPE, {"length": slots, "seconds": span})
