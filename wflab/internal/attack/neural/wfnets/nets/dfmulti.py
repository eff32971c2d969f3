"""DF-multi (Mathews et al., TIFS 2024): Deep Fingerprinting's network on Laserbeak's six channels."""

from torch import nn

from ..exchange import Budget
from ..layers import Dropout, Flatten, conv1d, dense, normalized, pool1d
from ..problem import Classifier, Problem
from . import multichannel


def network(classes: int, length: int, budget: Budget) -> nn.Module:
    layers: list[nn.Module] = []
    inputs = multichannel.CHANNELS
    for block, outputs in enumerate(map(budget.channels, (32, 64, 128, 256))):
        for _ in range(2):
            layers += [nn.ZeroPad2d((3, 4, 0, 0)), conv1d(inputs, outputs, 8, bias=True, pad=False)]
            layers += [nn.BatchNorm2d(outputs), nn.ReLU(True) if block else nn.ELU()]
            inputs = outputs
        layers += [pool1d(8, 4, padding=4), Dropout(0.1)]
        length = length // 4 + 1
    hidden = 512  # at any width: a narrower layer learns little under so much dropout
    return nn.Sequential(
        *layers,
        Flatten(),
        *(normalized(dense(inputs * length, hidden)), Dropout(0.7)),
        *(normalized(dense(hidden, hidden)), Dropout(0.5)),
        dense(hidden, classes),
    )


def dfmulti(problem: Problem) -> Classifier:
    return multichannel.train(problem, lambda length: network(problem.classes, length, problem.job.budget), {})
