"""Var-CNN (Bhat et al., PETS 2019): a dilated ResNet-18 for directions and another for gaps."""

from functools import partial

import torch
from torch import Tensor, nn, optim

from .. import features
from ..exchange import Budget
from ..layers import Dropout, Residual, TimeAverage, conv1d, dense, normalized, pool1d
from ..problem import Classifier, Problem, supervise
from ..training import Recipe

LEAST_CELLS = 100
RECIPE = Recipe(optim.Adam, rate=1e-3, batch=50, epochs=30)


def block(inputs: int, outputs: int, stride: int, dilations: tuple[int, int]) -> nn.Module:
    body = nn.Sequential(
        normalized(conv1d(inputs, outputs, 3, stride, dilations[0])),
        conv1d(outputs, outputs, 3, dilation=dilations[1]),
        nn.BatchNorm2d(outputs),
    )
    if stride == 1 and inputs == outputs:
        return Residual(body, nn.Identity())
    return Residual(body, nn.Sequential(conv1d(inputs, outputs, 1, stride), nn.BatchNorm2d(outputs)))


def encoder(budget: Budget) -> nn.Module:
    inputs = budget.channels(64)
    layers = [normalized(conv1d(1, inputs, 7, stride=2)), pool1d(3, 2, padding=1)]
    for stage, outputs in enumerate(map(budget.channels, (64, 128, 256, 512))):
        layers += [block(inputs, outputs, 2 if stage else 1, (1, 2)), block(outputs, outputs, 1, (4, 8))]
        inputs = outputs
    return nn.Sequential(*layers, TimeAverage())


class VarCNN(nn.Module):
    def __init__(self, classes: int, budget: Budget) -> None:
        super().__init__()
        self.directions, self.gaps = encoder(budget), encoder(budget)
        joined, hidden = 2 * budget.channels(512), budget.channels(1024)
        self.head = nn.Sequential(normalized(dense(joined, hidden)), Dropout(0.5), dense(hidden, classes))

    def forward(self, x: Tensor) -> Tensor:
        return self.head(torch.cat([self.directions(x[:, :1]), self.gaps(x[:, 1:])], 1))


def varcnn(problem: Problem) -> Classifier:
    budget = problem.job.budget
    length = features.input_cells(problem.traces, budget, LEAST_CELLS)
    feature = partial(features.directions_and_gaps, length=length)
    return supervise(problem, VarCNN(problem.classes, budget), feature, RECIPE, {"length": length})
