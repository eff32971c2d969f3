"""Runs a user's attack for wflab, on the files in this script's folder. Numbers are little-endian.

request.json  the path of the user's file, the seed, the number of classes, the labels and the number of test sets
source        that file, as it was when the run began
input-N       "wftrace1", then for each trace a uint32 count and that many float32 signed times; 0 is for training
scores-N      float32 probabilities for input N, by trace and class
fault         what went wrong, for the user to read
"""

from __future__ import annotations

import json
import os
import random
import sys
import threading
import traceback
import types
from pathlib import Path
from typing import Any, NoReturn

FOLDER = Path(__file__).resolve().parent
FAILED, LACKS_MODULE, UNFIT = 1, 3, 4  # exit statuses
EARLIEST = 1e-10  # seconds; a time of zero would have no sign


def fail(status: int, text: str) -> NoReturn:
    (FOLDER / "fault").write_text(text, "utf-8", "backslashreplace")
    os._exit(status)  # the attack's own threads must not hold this up


try:
    import numpy as np
except ImportError:
    fail(UNFIT, "it needs Python 3.9 or later with NumPy")


def seed_all(seed: int) -> None:
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed)


def load(path: str) -> Any:
    """Returns the file's class. The file runs as a module beside its neighbours, so that workers can import it."""
    name = Path(path).stem
    module = types.ModuleType(name if name.isidentifier() and name not in sys.modules else "wflab_attack")
    module.__file__ = os.path.abspath(path)
    sys.modules[module.__name__] = module
    sys.path[0], sys.argv = os.path.dirname(module.__file__), [path]
    exec(compile((FOLDER / "source").read_bytes(), path, "exec", dont_inherit=True), vars(module))
    if not all(callable(getattr(vars(module).get("Attack"), method, None)) for method in ("fit", "scores")):
        fail(FAILED, f"{path} must define a class Attack, with fit(traces, labels) and scores(traces)")
    return module.Attack


def read_traces(number: int) -> list[np.ndarray]:
    """The traces are mapped rather than read, and an attack may change them."""
    cells = np.asarray(np.memmap(FOLDER / f"input-{number}", "<f4", "c"))
    counts, traces, at = cells.view("<u4"), [], 2
    while at < len(cells):
        trace = cells[at + 1 : at + 1 + int(counts[at])]
        at_start = trace == 0
        trace[at_start] = np.copysign(EARLIEST, trace[at_start])
        traces.append(trace)
        at += 1 + len(trace)
    return traces


def checked(scores: Any, shape: tuple[int, int]) -> np.ndarray:
    wanted = f"scores must return {shape[0]} rows of {shape[1]} numbers, a row for each trace with one for each label"
    try:
        table = np.asarray(scores, np.float64)
    except (TypeError, ValueError) as error:
        fail(FAILED, f"{wanted}: {error}")
    if table.shape != shape:
        fail(FAILED, f"{wanted}, but returned {'None' if scores is None else f'the shape {table.shape}'}")
    if not (table < np.inf).all():
        fail(FAILED, "scores returned NaN or infinity")
    return table


def probabilities(table: np.ndarray) -> np.ndarray:
    """Scores that are no probabilities are taken for their logarithms."""
    if (table >= 0).all() and np.allclose(table.sum(axis=1), 1, atol=1e-3):
        return table.astype(np.float32)
    table = np.maximum(table, -1e300)
    odds = np.exp(table - table.max(axis=1, keepdims=True))
    room = 1 - table.shape[1] * 2.0**-23
    shares = (room * odds / odds.sum(axis=1, keepdims=True)).astype(np.float32)
    # Rounding makes ties of scores that are very close or very low. A step of the last bit for each rank undoes them.
    for bits, row in zip(shares.view(np.int32), table):
        bits += np.unique(row, return_inverse=True)[1].astype(np.int32)
    return shares


def run(request: dict[str, Any]) -> None:
    seed_all(request["seed"])
    attack_class = load(request["path"])
    if not request["labels"]:
        return
    seed_all(request["seed"])
    attack = attack_class()
    # A class may have no training trace, and a trace with two tabs stands once for each.
    classes, labels = np.unique(request["labels"], return_inverse=True)
    traces = read_traces(0)
    attack.fit(traces + read_traces(0) if len(labels) > len(traces) else traces, labels)
    for number in range(1, request["tests"] + 1):
        traces = read_traces(number)
        shape, scores = (len(traces), len(classes)), np.zeros((len(traces), request["classes"]), "<f4")
        scores[:, classes] = probabilities(checked(attack.scores(traces), shape))
        scores.tofile(FOLDER / f"scores-{number}")


def leave_with_parent() -> None:
    os.read(0, 1)
    os._exit(FAILED)


def main() -> None:
    threading.Thread(target=leave_with_parent, daemon=True).start()
    try:
        run(json.loads((FOLDER / "request.json").read_bytes()))
    except BaseException as error:
        frames = error.__traceback__
        while frames and frames.tb_frame.f_globals is globals():
            frames = frames.tb_next
        text = "".join(traceback.format_exception(type(error), error, frames))
        fail(LACKS_MODULE if isinstance(error, ImportError) else FAILED, "the attack failed:\n" + text)


if __name__ == "__main__":
    main()
