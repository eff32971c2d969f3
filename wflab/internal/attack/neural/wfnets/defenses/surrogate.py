"""The defender's own attacker, whose gradients and verdicts guide a fit."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from torch import nn

from ..exchange import Job
from ..features import Feature
from ..nets import df
from ..problem import Problem, labelled_problem, precision, supervise
from ..training import seeded


@dataclass(frozen=True)
class Surrogate:
    problem: Problem
    model: nn.Module  # ready for inference
    table: np.ndarray  # the feature of every training trace
    settings: dict[str, Any]


def train_surrogate(job: Job, feature: Feature, length: int) -> Surrogate:
    """Trains a Deep Fingerprinting network on a feature of 1 x 1 x length, within the job's budget."""
    problem = labelled_problem(job, seeded(job, "surrogate split"))
    model = df.network(problem.classes, length, job.budget)
    settings = supervise(problem, model, feature, df.RECIPE, {"length": length}, stage="surrogate").settings
    table = problem.tabulate(feature)
    score = precision(problem.infer(model, table, problem.validation), problem.open_classes(problem.validation))
    return Surrogate(problem, model, table, {**settings, "surrogate_accuracy": round(score, 4)})
