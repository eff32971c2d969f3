"""WFCAT (Gong et al., TDSC 2026): counts of cells by time, direction and the gap before them.

Its authors' reader also trims what lies beyond a long silence. Here, as for every network, a trace stays whole.
"""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn, optim
from torch.nn import functional as F

from .. import features
from ..exchange import Budget, Trace
from ..layers import Conv, Dropout, TimeAverage, dense, smooth
from ..problem import Classifier, Problem, supervise
from ..training import Recipe
from .rf import exponential

SLOTS = 1800
LEAST_SLOTS = 128
GAP_EDGES = 10 ** (-6 + 0.625 * np.arange(1, 9))  # seconds
GAP_CLASSES = len(GAP_EDGES) + 1
KERNELS = (1, 3, 5, 7)
RECIPE = Recipe(optim.Adam, rate=1e-3, batch=64, epochs=50, schedule=exponential, decay=5e-4, clip=5)


def gap_counts(trace: Trace, span: float, slots: int) -> np.ndarray:
    """Gap class x direction x slot. A gap runs from the previous cell of either direction."""
    gap_class = np.searchsorted(GAP_EDGES, np.diff(trace.times, prepend=trace.times[:1]), side="right")
    place = (2 * gap_class + (trace.directions < 0)) * slots + features.slot_numbers(trace, span, slots)
    return features.compact(np.bincount(place, minlength=GAP_CLASSES * 2 * slots).reshape(GAP_CLASSES, 2, slots))


def kernel(inputs: int, outputs: int, size: tuple[int, int], padding: int) -> Conv:
    """It has no bias, which the normalization after it would cancel."""
    conv = Conv(inputs, outputs, size, padding=(0, padding), bias=False)
    nn.init.kaiming_normal_(conv.weight, mode="fan_out")
    return conv


class Selection(nn.Module):
    """Merges the directions with kernels of four widths, and weighs their outputs by what the trace holds."""

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.out_channels = channels
        self.branches = nn.ModuleList(kernel(GAP_CLASSES, channels, (2, size), size // 2) for size in KERNELS)
        squeeze, expand = dense(channels, 2, bias=False), dense(2, len(KERNELS) * channels, bias=False)
        self.weigh = nn.Sequential(TimeAverage(), squeeze, nn.GELU(), expand, nn.Sigmoid())

    def forward(self, x: Tensor) -> Tensor:
        outputs = [branch(x) for branch in self.branches]
        weights = self.weigh(sum(outputs)).chunk(len(KERNELS), 1)
        weighed = [weight * output for weight, output in zip(weights, outputs)]
        return sum(weighed[1:], weighed[0])


class Blend(nn.Module):
    """The mean of convolutions of four widths, computed as one convolution with the mean of their kernels."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.out_channels = outputs
        self.kernels = nn.ParameterList(kernel(inputs, outputs, (1, size), 0).weight for size in KERNELS)

    def forward(self, x: Tensor) -> Tensor:
        reach = max(KERNELS) // 2
        padded = [F.pad(weight, [reach - weight.shape[3] // 2] * 2) for weight in self.kernels]
        return F.conv2d(x, torch.stack(padded).mean(0).to(x.dtype), padding=(0, reach))


def network(classes: int, budget: Budget) -> nn.Module:
    a, b, c, d, e = map(budget.channels, (32, 64, 128, 256, 512))
    pool = nn.Sequential(nn.AvgPool2d((1, 3)), Dropout(budget.dropout(0.1)))
    return nn.Sequential(
        smooth(Selection(a)),
        *(smooth(kernel(a, a, (1, 6), 1)), pool),
        *(smooth(kernel(a, b, (1, 6), 1)), smooth(kernel(b, b, (1, 6), 1)), pool),
        *(smooth(Blend(b, c)), smooth(Blend(c, c)), pool),
        *(smooth(Blend(c, d)), smooth(Blend(d, d)), pool),
        *(smooth(Blend(d, e)), smooth(Blend(e, classes)), TimeAverage()),
    )


def wfcat(problem: Problem) -> Classifier:
    budget, span = problem.job.budget, features.input_span(problem.traces)
    slots = features.input_slots(span, SLOTS, budget, LEAST_SLOTS)
    feature = partial(gap_counts, span=span, slots=slots)
    return supervise(problem, network(problem.classes, budget), feature, RECIPE, {"length": slots, "seconds": span})
