"""Where a training batch comes from: a table computed once, or fresh copies of its visits."""

import zlib
from collections import deque
from collections.abc import Callable
from typing import Optional

import numpy as np

from .exchange import Copies, Trace

AHEAD = 2  # batches that wflab simulates while one is trained on


class Feed:
    def __init__(
        self,
        copies: Optional[Copies],
        table: np.ndarray,
        feature: Callable[[Trace, int], np.ndarray],
        views: int = 1,
    ) -> None:
        """The table has so many rows for each training trace. feature makes a given row from a copy of its trace."""
        self.copies, self.table, self.feature, self.views = copies, table, feature, views
        self.unasked: deque[tuple[int, np.ndarray]] = deque()

    def announce(self, stage: str, epoch: int, batches: np.ndarray) -> None:
        """Says which batches will be taken next. Each step of each stage has a copy of its own."""
        if self.copies:
            first = (zlib.crc32(stage.encode()) << 32) + epoch * len(batches)
            self.unasked = deque(enumerate(batches // self.views, first))
            for _ in range(AHEAD):
                self.ask()

    def ask(self) -> None:
        if self.copies and self.unasked:
            self.copies.ask(*self.unasked.popleft())

    def take(self, rows: np.ndarray) -> np.ndarray:
        return self.take_with_partners(rows)[0]

    def take_with_partners(self, rows: np.ndarray) -> tuple[np.ndarray, Optional[np.ndarray]]:
        """Fresh copies have second tabs of their own, whose classes come with the batch."""
        if not self.copies:
            return self.table[rows], None
        self.ask()
        traces, partners = zip(*(self.copies.take() for _ in rows))
        return np.stack([self.feature(trace, row) for trace, row in zip(traces, rows)]), np.array(partners, np.int64)
