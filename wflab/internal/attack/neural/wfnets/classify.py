"""The classify command. Input 0 is the training set; each further input gets float32 scores, traces x classes."""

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
from .problem import accuracy, labelled_problem
from .training import seeded

NETWORKS = {
    network.__name__: network for network in (tamnet, rf, df, tiktok, dfmulti, wfcat, laserbeak, varcnn, netclr, holmes)
}

ACCURACY_SAMPLE = 2000  # traces


def classify(job: Job) -> Result:
    traces, *tests = job.inputs
    rng = seeded(job, "split")
    problem = labelled_problem(job, rng)
    labels, train, validation = problem.labels, problem.train, problem.validation
    classifier = NETWORKS[job.params["network"]](problem)

    def logits(some: Iterable[Trace]) -> Tensor:
        table = tabulate(some, classifier.feature, job.scratch)
        return classifier.logits(table, np.arange(len(table)))

    def accuracy_on(rows: np.ndarray) -> float:
        rows = rng.permutation(rows)[:ACCURACY_SAMPLE]
        return round(accuracy(logits(traces[i] for i in rows), labels[rows]), 4)

    settings: dict[str, Any] = {
        **classifier.settings,
        "width": job.budget.width or 1,
        "train_accuracy": accuracy_on(train),
        **problem.device.describe(),
    }
    if not np.array_equal(train, validation):
        settings["validation_accuracy"] = accuracy_on(validation)
    scores = [logits(test).softmax(1).numpy() if len(test) else np.zeros(0, np.float32) for test in tests]
    return Result(settings, scores, classifier.curve)
