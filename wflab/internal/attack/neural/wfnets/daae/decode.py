"""Prototype decoding: keeping the likely cells that also spell out part of a support's real traffic."""

import numpy as np

from .align import lcs_length

CANDIDATES = 2
BISECTIONS = 6
# Longer prototypes are decoded in pieces, which bounds time and memory.
MAX_PIECE = 1024


def best_subsequence(directions: np.ndarray, gains: np.ndarray, prototype: np.ndarray) -> np.ndarray:
    """Returns the mask of greatest total gain whose directions are a subsequence of the prototype."""
    if len(prototype) > MAX_PIECE:
        halves = (np.array_split(whole, 2) for whole in (directions, gains, prototype))
        return np.concatenate(list(map(best_subsequence, *halves)))
    rewards = {direction: np.where(directions == direction, gains, 0).astype(np.float32) for direction in (1, -1)}
    table = np.zeros((len(prototype) + 1, len(directions) + 1), np.float32)
    for i, direction in enumerate(prototype.tolist()):
        np.maximum.accumulate(np.maximum(table[i, :-1] + rewards[direction], table[i, 1:]), out=table[i + 1, 1:])
    keep = np.zeros(len(directions), bool)
    i, j = len(prototype), len(directions)
    while i and j:
        if table.item(i, j) == table.item(i, j - 1):
            j -= 1
        elif table.item(i, j) == table.item(i - 1, j):
            i -= 1
        else:
            i, j = i - 1, j - 1
            keep[j] = True
    return keep


def skip_bias(directions: np.ndarray, logits: np.ndarray, prototype: np.ndarray, target: float) -> float:
    """Returns the reward for dropping a cell under which the number kept comes nearest to the target."""
    ranked = np.append(np.sort(logits)[::-1], logits.min() - 1)
    low, high = min(int(target), len(logits)), len(logits)
    misses = {}
    for _ in range(BISECTIONS):
        middle = (low + high + 1) // 2
        bias = float(ranked[middle]) - 1e-3
        excess = lcs_length(prototype, directions[logits > bias]) - target
        misses[bias] = abs(excess)
        low, high = (low, middle) if excess >= 0 else (middle, high)
    return min(misses, key=lambda bias: (misses[bias], -bias))


def decode(directions: np.ndarray, logits: np.ndarray, prototypes: list[np.ndarray], keep_rate: float) -> np.ndarray:
    target = keep_rate * len(directions)
    masks = []
    for prototype in sorted(prototypes, key=lambda p: abs(len(p) - target))[:CANDIDATES]:
        gains = logits - skip_bias(directions, logits, prototype, target)
        keep = gains > 0
        keep[gains > 0] = best_subsequence(directions[keep], gains[keep], prototype)
        masks.append(keep)
    # A mask's log-likelihood, up to a constant.
    return max(masks, key=lambda keep: float(logits[keep].sum()))
