"""Labels a defended trace's cells by aligning it with its original. Each method returns a mask of the cells to keep."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..exchange import Trace

# How much sooner than its original a cell may seem to pass, in seconds.
TIME_SLACK = 1e-4
# LCS needs a bit for each pair of cells. Larger pairs of traces are aligned greedily.
MAX_LCS_BITS = 1 << 32


def lcs_rows(a: np.ndarray, b: np.ndarray) -> Iterator[int]:
    """Yields the LCS table of two direction sequences, a row for each cell of a, by bit-parallel addition.

    Bit j of a row is clear where b[j] lengthens the common subsequence.
    """
    ones = (1 << len(b)) - 1
    up = int.from_bytes(np.packbits(b > 0, bitorder="little").tobytes(), "little")
    down, row = ones ^ up, ones
    for direction in a.tolist():
        matched = row & (up if direction > 0 else down)
        row = ((row + matched) | (row - matched)) & ones
        yield row


def lcs_length(a: np.ndarray, b: np.ndarray) -> int:
    return sum(len(b) - bin(row).count("1") for row in deque(lcs_rows(a, b), maxlen=1))


def lcs(original: Trace, defended: Trace) -> np.ndarray:
    """A longest common subsequence of directions.

    Padded traces have very many. This picks the one in which each cell leaves as soon as it can, but not before
    it did in the original, as in a queue.
    """
    if len(original) * len(defended) > MAX_LCS_BITS:
        return greedy(original, defended)
    # Built from the ends, so that it can be walked from the start.
    rows = list(lcs_rows(original.directions[::-1], defended.directions[::-1]))[::-1]
    wanted, ready = original.directions.tolist(), (original.times - TIME_SLACK).tolist()
    seen, times = defended.directions.tolist(), defended.times.tolist()
    keep = np.zeros(len(seen), bool)
    i = j = 0
    while i < len(wanted) and j < len(seen):
        spare = rows[i] >> (len(seen) - 1 - j) & 1
        if wanted[i] == seen[j] and not (spare and times[j] < ready[i]):
            keep[j] = True
            i, j = i + 1, j + 1
        elif spare:
            j += 1
        else:
            i += 1
    return keep


def greedy(original: Trace, defended: Trace) -> np.ndarray:
    """Gives each original cell the next defended cell of its direction."""
    keep = np.zeros(len(defended), bool)
    wanted, i = original.directions.tolist(), 0
    for j, direction in enumerate(defended.directions.tolist()):
        if i < len(wanted) and wanted[i] == direction:
            keep[j] = True
            i += 1
    return keep


def hamming(original: Trace, defended: Trace) -> np.ndarray:
    """Slides the original to where the fewest directions differ, and keeps those that agree."""
    keep = np.zeros(len(defended), bool)
    wanted = original.directions[: len(defended)]
    if len(wanted):
        start = np.correlate(defended.directions.astype(np.float32), wanted.astype(np.float32)).argmax()
        window = slice(start, start + len(wanted))
        keep[window] = defended.directions[window] == wanted
    return keep


ALIGNMENTS = {"lcs": lcs, "hamming": hamming, "greedy": greedy}
