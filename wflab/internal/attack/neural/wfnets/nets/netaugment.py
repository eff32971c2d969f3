"""NetCLR's edits to a trace, which imitate other network conditions. A burst is a signed count of cells."""

import numpy as np

UNTOUCHED_CELLS = 20
LARGE_BURST = 10
MAX_SHIFT = 10


def to_bursts(directions: np.ndarray) -> np.ndarray:
    cells = directions[directions != 0].astype(np.int64)
    starts = np.flatnonzero(np.diff(cells, prepend=0))
    return np.diff(starts, append=len(cells)) * cells[starts]


def editable(bursts: np.ndarray) -> np.ndarray:
    return np.abs(bursts).cumsum() - np.abs(bursts) >= UNTOUCHED_CELLS


def resize(bursts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    cells = np.abs(bursts).sum()
    grow = cells < 1000 or (cells <= 4000 and rng.random() < 0.5)
    factors = 1 + rng.random(len(bursts)) * (1 if grow else -0.5)
    return np.where(bursts <= -LARGE_BURST, bursts * factors, bursts).astype(np.int64)


def merge(bursts: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Joins down bursts by dropping the up bursts between them."""
    keep = np.ones(len(bursts), bool)
    for start in np.flatnonzero(editable(bursts) & (bursts < 0) & (rng.random(len(bursts)) < 0.1)):
        keep[start + 1 : start + 2 * rng.integers(2, 6) - 1 : 2] = False
    return bursts[keep]


def split(bursts: np.ndarray, up_sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Breaks large down bursts with an up burst of a size seen in training."""
    chosen = np.flatnonzero(editable(bursts) & (bursts <= -LARGE_BURST) & (rng.random(len(bursts)) < 0.3))
    first = -rng.integers(3, -bursts[chosen] - 2)
    parts = np.zeros((len(bursts), 3), np.int64)
    parts[:, 0] = bursts
    parts[chosen] = np.stack([first, rng.choice(up_sizes, len(chosen)), bursts[chosen] - first], 1)
    return parts[parts != 0]


def augment(directions: np.ndarray, up_sizes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Returns an edited and shifted copy of the same length."""
    bursts, edit = to_bursts(directions), rng.integers(3)
    bursts = resize(bursts, rng) if edit == 0 else merge(bursts, rng) if edit == 1 else split(bursts, up_sizes, rng)
    cells = np.repeat(np.sign(bursts), np.abs(bursts))[: len(directions) + MAX_SHIFT]
    padded = np.zeros(len(directions) + 2 * MAX_SHIFT, np.int8)
    padded[MAX_SHIFT : MAX_SHIFT + len(cells)] = cells
    start = rng.integers(2 * MAX_SHIFT + 1)
    return padded[start : start + len(directions)]
