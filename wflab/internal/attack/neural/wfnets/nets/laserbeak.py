"""Laserbeak (Mathews et al., TIFS 2024): five convolutional stages on six channels, with or without attention."""

import math

from torch import Tensor, nn

from ..exchange import Budget
from ..layers import Conv, Dropout, Flatten, conv1d, dense, pool1d, smooth
from ..problem import Classifier, Problem
from . import multichannel

STAGES = ((70, 5), (91, 7), (118, 9), (154, 11))  # channels out, and heads
HEAD_SIZE = 10
KERNEL = 7
STRIDE = 4


class ChannelNorm(nn.LayerNorm):
    def forward(self, x: Tensor) -> Tensor:
        return super().forward(x.permute(0, 2, 3, 1).float()).to(x.dtype).permute(0, 3, 1, 2)


class Attention(nn.Module):
    """Keys and values are taken at every fourth step."""

    def __init__(self, channels: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.queries, self.keys, self.values = (
            nn.Sequential(
                conv1d(channels, channels, KERNEL, stride, bias=True, groups=channels),
                dense(channels, heads * HEAD_SIZE),
            )
            for stride in (1, STRIDE, STRIDE)
        )
        self.out = dense(heads * HEAD_SIZE, channels)

    def forward(self, x: Tensor) -> Tensor:
        queries, keys, values = (
            part(x).reshape(len(x), self.heads, HEAD_SIZE, -1) for part in (self.queries, self.keys, self.values)
        )
        weights = (queries.transpose(2, 3) / math.sqrt(HEAD_SIZE) @ keys).softmax(3)
        return self.out((values @ weights.transpose(2, 3)).reshape(len(x), self.heads * HEAD_SIZE, 1, -1))


class Transformer(nn.Module):
    def __init__(self, channels: int, heads: int) -> None:
        super().__init__()
        self.attend = nn.Sequential(ChannelNorm(channels), Attention(channels, heads))
        widen, narrow = dense(channels, 4 * channels, bias=False), dense(4 * channels, channels, bias=False)
        self.mix = nn.Sequential(ChannelNorm(channels), widen, nn.GELU(), narrow)

    def forward(self, x: Tensor) -> Tensor:
        x = x + self.attend(x)
        return x + self.mix(x)


def convolutions(inputs: int, inner: int, outputs: int, groups: int = 1) -> nn.Module:
    return nn.Sequential(
        smooth(conv1d(inputs, inner, KERNEL, bias=True, groups=groups)),
        smooth(conv1d(inner, outputs, KERNEL, bias=True, groups=groups)),
        pool1d(KERNEL, STRIDE, padding=KERNEL // 2),
    )


class Stage(nn.Module):
    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.body = convolutions(inputs, 3 * outputs, outputs)
        self.skip = Conv(inputs, outputs, (1, STRIDE), (1, STRIDE), (0, STRIDE // 2))

    def forward(self, x: Tensor) -> Tensor:
        body = self.body(x)
        return body + self.skip(x)[..., : body.shape[3]]


def network(classes: int, length: int, budget: Budget, attention: bool) -> nn.Module:
    width = budget.width or 1

    def scale(published: int) -> int:
        """The published sizes are not multiples of 8, and stay as they are."""
        return published if width == 1 else budget.channels(published)

    # The stem's groups keep the six channels apart until its last layer.
    groups, inputs = multichannel.CHANNELS, scale(54)
    stem = convolutions(groups, groups * scale(54), groups * scale(18), groups)
    layers = [stem, dense(groups * scale(18), inputs), Dropout(0.1)]
    for outputs, heads in STAGES:
        if attention:
            layers += [Transformer(inputs, max(1, round(heads * width))) for _ in range(2)]
        layers += [Stage(inputs, scale(outputs)), Dropout(0.1)]
        inputs = scale(outputs)
    steps = math.ceil(length / STRIDE ** (1 + len(STAGES)))
    hidden = 1024  # at any width: a narrower layer learns little under so much dropout
    return nn.Sequential(
        *layers,
        Flatten(),
        *(smooth(dense(inputs * steps, hidden)), Dropout(0.7)),
        *(smooth(dense(hidden, hidden)), Dropout(0.5)),
        dense(hidden, classes),
    )


def laserbeak(problem: Problem) -> Classifier:
    budget, attention = problem.job.budget, problem.job.params.get("attention", False)
    return multichannel.train(
        problem, lambda length: network(problem.classes, length, budget, attention), {"attention": attention}
    )
