"""What every classifier is given and returns, and the supervised training that most of them share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Optional

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from .device import Device, best_device
from .exchange import Job, RequestError, Traces
from .features import Feature, tabulate
from .feed import Feed
from .training import Figures, Recipe, fit

VALIDATION_SHARE = 0.1
INFERENCE_BATCH = 64
WIDEST_EMBEDDING = 2048


@dataclass(frozen=True)
class Problem:
    job: Job
    device: Device
    traces: Traces
    labels: np.ndarray
    classes: int
    open_world: bool  # the last class is the unmonitored one
    train: np.ndarray  # numbers of traces
    validation: np.ndarray  # the same as train if no class can spare a visit
    partners: Optional[np.ndarray] = None  # the class of each trace's second tab

    def open_classes(self, rows: np.ndarray, fresh_partners: Optional[np.ndarray] = None) -> np.ndarray:
        """Has a row for each trace, and a column for each tab."""
        if self.partners is None:
            return self.labels[rows, None]
        return np.stack([self.labels[rows], self.partners[rows] if fresh_partners is None else fresh_partners], 1)

    def tabulate(self, feature: Feature) -> np.ndarray:
        return tabulate(self.traces, feature, self.job.scratch)

    def feed(self, feature: Feature) -> Feed:
        return Feed(self.job.copies, self.tabulate(feature), lambda trace, _: feature(trace))

    def infer(self, model: nn.Module, table: np.ndarray, rows: np.ndarray) -> Tensor:
        with torch.no_grad():
            batches = (rows[at : at + INFERENCE_BATCH] for at in range(0, len(rows), INFERENCE_BATCH))
            return torch.cat([model(self.device.batch(table[batch])).flatten(1).float().cpu() for batch in batches])

    def embed(self, model: nn.Module, table: np.ndarray, rows: np.ndarray) -> Tensor:
        """The input of the last layer, averaged over time. Where that is a whole sequence, the logits stand in."""
        last = [layer for layer in model.modules() if hasattr(layer, "out_channels")][-1]
        if next(last.parameters()).shape[1] > WIDEST_EMBEDDING:
            return self.infer(model, table, rows)
        seen: list[Tensor] = []
        hook = last.register_forward_pre_hook(lambda _, inputs: seen.append(inputs[0].float().mean((2, 3)).cpu()))
        self.infer(model, table, rows)
        hook.remove()
        return torch.cat(seen)


@dataclass(frozen=True)
class Classifier:
    feature: Feature
    # Maps a table of features and the rows wanted to their logits.
    logits: Callable[[np.ndarray, np.ndarray], Tensor]
    # Likewise, to what the network knows of them just before it decides.
    embed: Callable[[np.ndarray, np.ndarray], Tensor]
    settings: dict[str, Any]
    curve: list[Figures]


def split_by_visit(labels: np.ndarray, visits: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Holds out a tenth of each class's visits, with all their copies. Returns training and validation numbers."""
    held = np.zeros(len(labels), bool)
    for label in np.unique(labels):
        own = np.unique(visits[labels == label])
        count = max(1, int(len(own) * VALIDATION_SHARE)) if len(own) >= 4 else 0
        held |= (labels == label) & np.isin(visits, rng.permutation(own)[:count])
    return np.flatnonzero(~held), np.flatnonzero(held if held.any() else ~held)


def labelled_problem(job: Job, rng: np.random.Generator) -> Problem:
    """Input 0 is the training set, and the job's params label it."""
    labels = np.array(job.params["labels"], np.int64)
    train, validation = split_by_visit(labels, np.array(job.params["visits"]), rng)
    if job.unlimited and np.array_equal(train, validation):
        raise RequestError("training until validation stops improving needs 4 training visits to a site")
    classes, open_world = job.params["classes"], job.params["open_world"]
    partners = np.array(job.params["partners"], np.int64) if job.params.get("partners") else None
    return Problem(job, best_device(), job.inputs[0], labels, classes, open_world, train, validation, partners)


def precision(logits: Tensor, open_classes: np.ndarray) -> float:
    """The share of the best guesses, one for each tab, that name an open class. With one tab it is the accuracy."""
    best = np.argsort(-logits.numpy(), 1, kind="stable")[:, : open_classes.shape[1]]
    return float(np.mean((best[:, :, None] == open_classes[:, None]).any(2)))


def missed(logits: Tensor, open_classes: Tensor, smoothing: float) -> Tensor:
    """Cross-entropy against a target that the open classes share equally."""
    return torch.stack([F.cross_entropy(logits, tab, label_smoothing=smoothing) for tab in open_classes.T]).mean()


def supervise(
    problem: Problem,
    model: nn.Module,
    feature: Feature,
    recipe: Recipe,
    settings: dict[str, Any],
    stage: str = "training",
    smoothing: float = 0.0,
) -> Classifier:
    device, feed = problem.device, problem.feed(feature)
    device.place(model)

    def loss(rows: np.ndarray, rng: np.random.Generator) -> Tensor:
        batch, partners = feed.take_with_partners(rows)
        logits = model(device.batch(batch)).flatten(1).float()
        return missed(logits, device.tensor(problem.open_classes(rows, partners)), smoothing)

    def validate() -> Figures:
        logits, truth = problem.infer(model, feed.table, problem.validation), problem.open_classes(problem.validation)
        error = missed(logits, torch.from_numpy(truth), smoothing)
        return {"validation": precision(logits, truth), "validation_loss": error.item()}

    trained = fit(problem.job, stage, model, recipe, problem.train, loss, validate, feed)
    logits, embed = partial(problem.infer, model), partial(problem.embed, model)
    return Classifier(feature, logits, embed, {**settings, **trained.settings}, trained.curve)
