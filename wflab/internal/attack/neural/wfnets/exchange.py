"""The files that wflab and this package exchange, all in one private folder. Numbers are little-endian.

request.json  the version, command, seed, budget, the command's params, the number of inputs,
              whether there are fresh copies, and whether training is unlimited
input-N       "wftrace1", then for each trace a uint32 count and that many float32:
              seconds since the first cell, with the sign bit set for a cell that travels down
output-N      "wfarray1", then an array whose shape and type the command fixes
result.json   the version, the settings used, any learning curve, and the number of outputs; written last

Fresh copies of input 0 pass through no file. The line "wfcopies1 COPY TRACE TRACE..." on standard output asks for
a numbered copy of each of those traces. They arrive on standard input, in order. Each is an int32, the class of its
second tab or -1, and then a trace in the form of an input's.
"""

import contextlib
import json
import os
import queue
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Optional

import numpy as np

VERSION = 1
TRACES_MAGIC = b"wftrace1"
OUTPUT_MAGIC = b"wfarray1"
REQUEST_MAGIC = "wfcopies1"


class RequestError(Exception):
    """A fault in what was asked, which needs no traceback."""


@dataclass(frozen=True)
class Trace:
    times: np.ndarray  # seconds
    directions: np.ndarray  # int8: +1 up, -1 down

    def __len__(self) -> int:
        return len(self.times)

    @property
    def duration(self) -> float:
        return float(self.times[-1]) if len(self) else 0.0

    def head(self, cells: int) -> "Trace":
        return Trace(self.times[:cells], self.directions[:cells])

    def until(self, share: float) -> "Trace":
        """The cells seen in the given share of the load time."""
        return self.head(int(np.searchsorted(self.times, share * self.duration, side="right")))


def decode(cells: np.ndarray) -> Trace:
    return Trace(np.abs(cells), 1 - 2 * np.signbit(cells).astype(np.int8))


class Traces:
    """A file of traces, mapped rather than read."""

    def __init__(self, path: Path) -> None:
        data = np.asarray(np.memmap(path, np.uint8, "r"))
        if bytes(data[:8]) != TRACES_MAGIC or len(data) % 4:
            raise RequestError(f"{path.name} is not a file of traces of version {VERSION}")
        self._cells = data[8:].view("<f4")
        self._spans = []
        counts, at = data[8:].view("<u4"), 0
        while at < len(counts):
            self._spans.append(slice(at + 1, at + 1 + int(counts[at])))
            at = self._spans[-1].stop
        if at != len(counts):
            raise RequestError(f"{path.name} ends inside a trace")
        self.lengths = np.array([span.stop - span.start for span in self._spans], np.int64)
        self.durations = np.array([abs(self._cells[s.stop - 1]) if s.stop > s.start else 0 for s in self._spans])

    def __len__(self) -> int:
        return len(self._spans)

    def __getitem__(self, index: int) -> Trace:
        return decode(self._cells[self._spans[index]])

    def __iter__(self) -> Iterator[Trace]:
        return (self[i] for i in range(len(self)))


class Copies:
    """Fresh copies, which wflab simulates on request. Only what was asked for can wait here."""

    def __init__(self) -> None:
        self.arrived: queue.SimpleQueue[tuple[Trace, int]] = queue.SimpleQueue()

    def ask(self, copy: int, traces: np.ndarray) -> None:
        print(" ".join(map(str, [REQUEST_MAGIC, copy, *traces])), flush=True)

    def take(self) -> tuple[Trace, int]:
        """Returns a copy and the class of its second tab."""
        return self.arrived.get()

    def receive(self, descriptor: int) -> None:
        """Runs on a thread of its own, until wflab closes the pipe."""

        def read(size: int) -> bytearray:
            data = bytearray()
            while len(data) < size:
                more = os.read(descriptor, size - len(data))
                if not more:
                    raise EOFError
                data += more
            return data

        with contextlib.suppress(EOFError):
            while True:
                partner, count = struct.unpack("<iI", read(8))
                self.arrived.put((decode(np.frombuffer(read(4 * count), "<f4")), partner))


@dataclass(frozen=True)
class Budget:
    """Zero means the published value."""

    length: int = 0
    width: float = 0
    epochs: int = 0

    def channels(self, published: int) -> int:
        """Scales a layer to a multiple of 8, which vector units like."""
        return max(8, round(published * (self.width or 1) / 8) * 8)

    def dropout(self, published: float) -> float:
        """A narrow network has few channels to spare."""
        return published * min(self.width or 1, 1)


@dataclass(frozen=True)
class Job:
    command: str
    seed: int
    budget: Budget
    params: dict[str, Any]
    inputs: list[Traces]
    scratch: Path  # removed after the run
    checkpoints: Path  # kept if the run is interrupted
    copies: Optional[Copies] = None  # of input 0
    unlimited: bool = False  # train until validation stops improving; the budget's epochs are a cap


@dataclass(frozen=True)
class Result:
    settings: dict[str, Any]
    outputs: list[np.ndarray]
    curve: list[dict[str, float]] = field(default_factory=list)


def read_job(folder: Path, checkpoints: Path, copies: Copies) -> Job:
    request = json.loads((folder / "request.json").read_bytes())
    if request.get("version") != VERSION:
        raise RequestError(f"request.json has version {request.get('version')}, not {VERSION}")
    budget = Budget(*(request["budget"].get(key, 0) for key in ("length", "width", "epochs")))
    inputs = [Traces(folder / f"input-{i}") for i in range(request["inputs"])]
    command, seed, params, unlimited = (request[key] for key in ("command", "seed", "params", "unlimited"))
    fresh = copies if request["fresh"] else None
    return Job(command, seed, budget, params, inputs, folder, checkpoints, fresh, unlimited)


def write_result(folder: Path, result: Result) -> None:
    for i, array in enumerate(result.outputs):
        (folder / f"output-{i}").write_bytes(OUTPUT_MAGIC + array.astype(array.dtype.newbyteorder("<")).tobytes())
    summary = {"version": VERSION, "settings": result.settings, "curve": result.curve, "outputs": len(result.outputs)}
    (folder / "result.json").write_text(json.dumps(summary, allow_nan=False))
