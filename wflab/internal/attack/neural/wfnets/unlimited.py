"""Training until validation stops improving (Pulls et al., PoPETs 2026, section 5.3).

All of it follows from the learning curve, so a resumed training needs no further state.
"""

import math

MOST_EPOCHS = 10_000
PATIENCE = 32  # epochs without a gain in validation, before training stops
PLATEAU = 8  # epochs without a fall in the training loss, before the rate is cut
CUT = 0.8
WARM_UP = 5  # epochs


def finished(scores: list[float]) -> bool:
    """A score that only equals the best is no gain."""
    return len(scores) > PATIENCE and max(scores[-PATIENCE:]) <= max(scores[:-PATIENCE])


def slowdown(losses: list[float]) -> float:
    """The factor on the learning rate after epochs with these losses."""
    factor, least, waited = 1.0, math.inf, 0
    for loss in losses:
        least, waited = min(least, loss), 0 if loss < least else waited + 1
        if waited == PLATEAU:
            factor, waited = factor * CUT, 0
    return factor


def ramp(epochs_done: float, cap: int) -> float:
    """A further factor, which rises at the start and falls before the cap.

    A training that was cut off at its full rate would be weaker than a plain one of the same length.
    """
    return min(0.04 + epochs_done / min(0.15 * cap, WARM_UP), 1.0, (cap - epochs_done) / min(0.7 * cap, PATIENCE))
