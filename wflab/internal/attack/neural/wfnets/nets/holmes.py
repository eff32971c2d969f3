"""Holmes (Deng et al., CCS 2024): an embedding in which a part-loaded page lies near its whole loads."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn, optim
from torch.nn import functional as F

from .. import features
from ..exchange import Budget, Trace
from ..feed import Feed
from ..layers import Conv, Dropout, Refold, Residual, TimeAverage, conv1d, normalized, pool1d
from ..problem import Classifier, Problem
from ..training import Figures, Recipe, fit, seeded
from .attribution import telling_ranges
from .contrast import contrastive_loss

SLOTS = 2000
LEAST_SLOTS = 100
VIEWS = 3  # of a trace: itself and two cut copies
TEMPERATURE = 0.1
NEIGHBOURS = 10
GALLERY_PER_CLASS = 30
RECIPE = Recipe(optim.AdamW, rate=5e-4, batch=256, epochs=30, decay=0.01, least_batch=64)


def block(inputs: int, outputs: int, kernel: tuple[int, int]) -> nn.Module:
    padding = (kernel[0] // 2, kernel[1] // 2)
    convs = (Conv(channels, outputs, kernel, padding=padding, bias=False) for channels in (inputs, outputs))
    shortcut = nn.Identity() if inputs == outputs else conv1d(inputs, outputs, 1, bias=True)
    return Residual(nn.Sequential(*map(normalized, convs)), shortcut)


def network(budget: Budget) -> nn.Module:
    a, b, c, d, e = map(budget.channels, (32, 64, 128, 256, 512))
    light, heavy = Dropout(budget.dropout(0.1)), Dropout(budget.dropout(0.3))
    return nn.Sequential(
        *(block(3, a, (3, 7)), pool1d(3), light),
        *(block(a, b, (3, 7)), nn.MaxPool2d(2), light),
        Refold(b // 4),
        *(block(b // 4, c, (1, 3)), pool1d(3), heavy),
        *(block(c, d, (1, 3)), pool1d(3), heavy),
        *(block(d, e, (1, 3)), pool1d(3), heavy),
        *(block(e, 128, (1, 3)), TimeAverage()),
    )


def views(problem: Problem, ranges: np.ndarray, rng: np.random.Generator) -> Iterator[Trace]:
    for row, trace in enumerate(problem.traces):
        yield trace
        low, high = ranges[problem.labels[row]]
        yield from (trace.until(share) for share in rng.uniform(low, high, VIEWS - 1))


def spheres(embeddings: Tensor, labels: np.ndarray, classes: int) -> tuple[Tensor, Tensor]:
    """Returns each class's centre and radius. No two overlap; a class without traces is out of reach."""
    centres, radii = torch.zeros(classes, embeddings.shape[1]), np.full(classes, -1e3, np.float32)
    present = np.unique(labels)
    for label in present:
        own = embeddings[torch.from_numpy(labels == label)]
        centres[label] = F.normalize(own.mean(0), dim=0)
        distances = (1 - own @ centres[label]).numpy()
        radii[label] = np.median(np.abs(distances - np.median(distances)))
    apart = (1 - centres @ centres.T).clamp(min=0).numpy()
    for a in present:
        for b in present[present > a]:
            if radii[a] + radii[b] > apart[a, b]:
                radii[[a, b]] *= apart[a, b] / (radii[a] + radii[b])
    return centres, torch.from_numpy(radii)


def rejection_threshold(nearest: np.ndarray, unmonitored: np.ndarray) -> float:
    """Returns the distance that best parts monitored from unmonitored traces."""
    order = np.argsort(nearest)
    return float(nearest[order][np.where(unmonitored[order], -1, 1).cumsum().argmax()]) + 1e-6


def holmes(problem: Problem) -> Classifier:
    job, device, span = problem.job, problem.device, features.input_span(problem.traces)
    slots = features.input_slots(span, SLOTS, job.budget, LEAST_SLOTS)
    feature = partial(features.taf, span=span, slots=slots)
    ranges = telling_ranges(problem)
    rng = seeded(job, "views")
    table = features.tabulate(views(problem, ranges, rng), feature, job.scratch)
    labels = problem.labels.repeat(VIEWS)
    train = (problem.train[:, None] * VIEWS + np.arange(VIEWS)).ravel()
    validation = (problem.validation[:, None] * VIEWS + np.arange(VIEWS)).ravel()
    gallery = np.concatenate(
        [rng.permutation(train[labels[train] == label])[:GALLERY_PER_CLASS] for label in range(problem.classes)]
    )
    model = network(job.budget)
    device.place(model)

    def embed(source: np.ndarray, rows: np.ndarray) -> Tensor:
        return F.normalize(problem.infer(model, source, rows))

    def fresh_view(trace: Trace, row: int) -> np.ndarray:
        low, high = ranges[labels[row]]
        # Torch's generator is seeded for each epoch, so a resumed training cuts alike.
        return feature(trace.until(low + (high - low) * torch.rand(()).item()) if row % VIEWS else trace)

    feed = Feed(job.copies, table, fresh_view, VIEWS)

    def loss(rows: np.ndarray, rng: np.random.Generator) -> Tensor:
        return contrastive_loss(model(device.batch(feed.take(rows))), device.tensor(labels[rows]), TEMPERATURE)

    def validate() -> Figures:
        likeness = embed(table, validation) @ embed(table, gallery).T
        votes = torch.from_numpy(labels[gallery])[likeness.topk(min(NEIGHBOURS, len(gallery))).indices]
        return {"validation": float(np.mean(votes.mode().values.numpy() == labels[validation]))}

    trained = fit(job, "training", model, RECIPE, train, loss, validate, feed)
    settings = {"length": slots, "seconds": span, **trained.settings}
    anchors = np.union1d(validation, gallery)
    centres, radii = spheres(embed(table, anchors), labels[anchors], problem.classes)

    def distances(source: np.ndarray, rows: np.ndarray) -> Tensor:
        return 1 - embed(source, rows) @ centres.T - radii

    if problem.open_world:
        nearest = distances(table, validation)[:, :-1].amin(1).numpy()
        settings["threshold"] = rejection_threshold(nearest, labels[validation] == problem.classes - 1)

    def logits(source: np.ndarray, rows: np.ndarray) -> Tensor:
        apart = distances(source, rows)
        if problem.open_world:
            apart[:, -1] = settings["threshold"]
        return -apart / TEMPERATURE

    return Classifier(feature, logits, embed, settings, trained.curve)
