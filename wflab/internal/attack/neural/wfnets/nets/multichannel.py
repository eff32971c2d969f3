"""The input and the training that DF-multi and Laserbeak share (Mathews et al., TIFS 2024)."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from torch import nn, optim

from .. import features
from ..exchange import Trace
from ..problem import Classifier, Problem, supervise
from ..training import Recipe, cosine

CHANNELS = 6
CELLS = 7000
LEAST_CELLS = 100
TICK = 0.01  # seconds. Finer times would make the rates of the first cells huge.
WARM_UP = 0.2  # of the training


def warm_cosine(done: float) -> float:
    return done / WARM_UP if done < WARM_UP else cosine((done - WARM_UP) / (1 - WARM_UP))


RECIPE = Recipe(optim.AdamW, rate=2e-3, batch=64, epochs=50, schedule=warm_cosine, decay=1e-3, by_loss=True)


def scaled(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean()
    return centred / (np.abs(centred).max() or 1)


def channels(trace: Trace) -> np.ndarray:
    """Six values for each cell of a trace that has some."""
    times = np.round(trace.times.astype(np.float64) / TICK) * TICK
    signs = trace.directions.astype(np.float64)
    own_gaps = np.zeros(len(trace))  # from the previous cell of the same direction
    for own in signs > 0, signs < 0:
        own_gaps[own] = np.diff(times[own], prepend=0)
    closeness = np.divide(1, own_gaps, out=np.full(len(trace), 9999.0), where=own_gaps > 0)
    rates = np.divide(np.arange(1, len(trace) + 1), times, out=np.ones(len(trace)), where=times > 0)
    signed_gaps = signs * (1 + np.diff(times, prepend=0))
    return np.stack(
        [times * signs, scaled(times), scaled(signs.cumsum()), signed_gaps, signs * np.log1p(closeness), rates]
    )


def feature(trace: Trace, length: int) -> np.ndarray:
    """The channels are those of the whole trace, and are cut afterwards."""
    rows, most = np.zeros((CHANNELS, 1, length), np.float16), np.finfo(np.float16).max
    if len(trace):
        rows[:, 0, : len(trace)] = channels(trace)[:, :length].clip(-most, most)
    return rows


def train(problem: Problem, network: Callable[[int], nn.Module], settings: dict[str, Any]) -> Classifier:
    """network takes the length of the input."""
    features.require_times(problem.traces)
    length = features.input_cells(problem.traces, problem.job.budget, LEAST_CELLS, CELLS)
    settings = {"length": length, **settings}
    return supervise(problem, network(length), partial(feature, length=length), RECIPE, settings, smoothing=0.1)
