"""What the networks see of a trace. Each feature is channels x height x length."""

import math
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from .exchange import Budget, RequestError, Trace, Traces

Feature = Callable[[Trace], np.ndarray]

PUBLISHED_CELLS = 5000
PUBLISHED_SPAN = 80.0  # seconds
# Inputs hold this percentage of the training traces whole. One stuck load must not set their size.
COVERAGE = 99


def input_cells(train: Traces, budget: Budget, least: int, published: int = PUBLISHED_CELLS) -> int:
    covering = math.ceil(np.percentile(train.lengths, COVERAGE) / 100) * 100
    return at_least(least, budget.length or max(published, covering))


def require_times(train: Traces) -> None:
    if not train.durations.any():
        raise RequestError("the traces have no times; df, varcnn and netclr can do without")


def input_span(train: Traces) -> float:
    require_times(train)
    return float(max(PUBLISHED_SPAN, math.ceil(np.percentile(train.durations, COVERAGE))))


def input_slots(span: float, published: int, budget: Budget, least: int) -> int:
    """A budget widens the slots; it never shortens the span."""
    return at_least(least, budget.length or round(published * span / PUBLISHED_SPAN))


def at_least(least: int, length: int) -> int:
    if length < least:
        raise RequestError(f"length {length} is too short: this network needs {least}")
    return length


def fitted(values: np.ndarray, length: int) -> np.ndarray:
    row = np.zeros((1, 1, length), values.dtype)
    row[0, 0, : len(values)] = values[:length]
    return row


def directions(trace: Trace, length: int) -> np.ndarray:
    return fitted(trace.directions, length)


def directional_times(trace: Trace, length: int) -> np.ndarray:
    # Zero means no cell, so the first cell's time must not be zero.
    return fitted(np.maximum(trace.times, np.float32(1e-6)) * trace.directions, length)


def directions_and_gaps(trace: Trace, length: int) -> np.ndarray:
    gaps = np.clip(np.diff(trace.times), 0, np.finfo(np.float16).max)
    return np.concatenate([directions(trace, length), fitted(gaps, length)]).astype(np.float16)


def slot_numbers(trace: Trace, span: float, slots: int) -> np.ndarray:
    """The last slot takes whatever comes after the span."""
    return np.minimum(trace.times * ((slots - 1) / span), slots - 1).astype(np.int64)


def count_by_slot(slot: np.ndarray, cell_directions: np.ndarray, slots: int) -> np.ndarray:
    """Row 0 is up and row 1 is down."""
    return np.bincount(slot + slots * (cell_directions < 0), minlength=2 * slots).reshape(2, slots)


def compact(counts: np.ndarray) -> np.ndarray:
    return np.minimum(counts, np.finfo(np.float16).max).astype(np.float16)


def tam(trace: Trace, span: float, slots: int) -> np.ndarray:
    """The traffic aggregation matrix: cells per slot and direction."""
    return compact(count_by_slot(slot_numbers(trace, span, slots), trace.directions, slots)[None])


def taf(trace: Trace, span: float, slots: int) -> np.ndarray:
    """Cells, bursts and mean burst length, per slot and direction."""
    slot = slot_numbers(trace, span, slots)
    starts = (np.diff(slot, prepend=-1) != 0) | (np.diff(trace.directions, prepend=0) != 0)
    cells = count_by_slot(slot, trace.directions, slots)
    bursts = count_by_slot(slot[starts], trace.directions[starts], slots)
    return compact(np.stack([cells, bursts, cells / np.maximum(bursts, 1)]))


def tabulate(traces: Iterable[Trace], feature: Feature, scratch: Path) -> np.ndarray:
    """Computes each trace's feature once, into a mapped file: the system then keeps in memory only what fits."""
    with tempfile.TemporaryFile(dir=scratch) as file:
        count = 0
        for trace in traces:
            row = feature(trace)
            file.write(row.tobytes())
            count += 1
        file.flush()
        return np.asarray(np.memmap(file, row.dtype, "r", shape=(count, *row.shape)))
