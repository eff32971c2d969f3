"""Chooses the pairs that a trace is cleaned against. Only in training is a trace's own site known."""

import numpy as np

from ..exchange import Trace, Traces
from ..features import tam

SUPPORTS = 3
SHOTS = 5  # pairs of each site in FS-DAAE's pool
OUTLINE_SLOTS = 32


class Supports:
    """DAAE draws on one site's pairs: the true site in training, and otherwise the nearest pair's.

    FS-DAAE always draws on the nearest pairs of a small pool, whatever their sites.
    """

    def __init__(self, defended: Traces, labels: np.ndarray, pool: np.ndarray, few_shot: bool, span: float) -> None:
        if few_shot:
            pool = np.concatenate([pool[labels[pool] == label][:SHOTS] for label in np.unique(labels)])
        self.defended, self.labels, self.pool, self.few_shot, self.span = defended, labels, pool, few_shot, span
        self.outlines = np.stack([self.outline(defended[pair]) for pair in pool])

    def outline(self, trace: Trace) -> np.ndarray:
        return np.log1p(tam(trace, self.span, OUTLINE_SLOTS).astype(np.float32).cumsum(2)).ravel()

    def for_trace(self, trace: Trace) -> np.ndarray:
        distances = np.square(self.outlines - self.outline(trace)).sum(1)
        order = np.argsort(distances, kind="stable")
        # A pair that supported itself would be shown its own answer.
        others = order[distances[order] > 0]
        nearest = self.pool[others if len(others) else order]
        if not self.few_shot:
            nearest = nearest[self.labels[nearest] == self.labels[nearest[0]]]
        return np.resize(nearest, SUPPORTS)

    def for_training(self, pair: int, rng: np.random.Generator) -> np.ndarray:
        same_site = self.pool[(self.labels[self.pool] == self.labels[pair]) & (self.pool != pair)]
        if self.few_shot or not len(same_site):
            return self.for_trace(self.defended[pair])
        return np.resize(rng.permutation(same_site), SUPPORTS)
