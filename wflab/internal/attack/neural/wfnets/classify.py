"""The classify command. Input 0 is the training set.

Each further input gets two outputs of float32, with a row for each trace: its scores, and its embedding.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from torch import Tensor

from .exchange import Job, Result, Trace
from .features import tabulate
from .nets.df import df, tiktok
from .nets.dfmulti import dfmulti
from .nets.holmes import holmes
from .nets.laserbeak import laserbeak
from .nets.netclr import netclr
from .nets.rf import rf
from .nets.tamnet import tamnet
from .nets.varcnn import varcnn
from .nets.wfcat import wfcat
from .problem import labelled_problem, precision
from .training import seeded

NETWORKS = {
    network.__name__: network for network in (tamnet, rf, df, tiktok, dfmulti, wfcat, laserbeak, varcnn, netclr, holmes)
}

ACCURACY_SAMPLE = 2000  # traces


def classify(job: Job) -> Result:
    traces, *tests = job.inputs
    rng = seeded(job, "split")
    problem = labelled_problem(job, rng)
    train, validation = problem.train, problem.validation
    classifier = NETWORKS[job.params["network"]](problem)

    def logits(some: Iterable[Trace]) -> Tensor:
        table = tabulate(some, classifier.feature, job.scratch)
        return classifier.logits(table, np.arange(len(table)))

    def accuracy_on(rows: np.ndarray) -> float:
        rows = rng.permutation(rows)[:ACCURACY_SAMPLE]
        return round(precision(logits(traces[i] for i in rows), problem.open_classes(rows)), 4)

    settings: dict[str, Any] = {
        **classifier.settings,
        "width": job.budget.width or 1,
        "train_accuracy": accuracy_on(train),
        **problem.device.describe(),
    }
    if not np.array_equal(train, validation):
        settings["validation_accuracy"] = accuracy_on(validation)
    outputs: list[np.ndarray] = []
    for test in tests:
        if len(test):
            table, rows = tabulate(test, classifier.feature, job.scratch), np.arange(len(test))
            outputs += [classifier.logits(table, rows).softmax(1).numpy(), classifier.embed(table, rows).numpy()]
        else:
            outputs += [np.zeros(0, np.float32)] * 2
    return Result(settings, outputs, classifier.curve)
