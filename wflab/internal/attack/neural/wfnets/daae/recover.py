"""The recover command. Inputs 0 and 1 are the pairs; each further input gets a byte for each cell, 1 to keep it."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
import torch
from torch import Tensor, optim

from ..device import best_device
from ..exchange import Job, RequestError, Result, Trace
from ..features import input_span
from ..problem import split_by_visit
from ..training import Recipe, fit, one_cycle, seeded
from .align import ALIGNMENTS
from .decode import decode
from .model import TOKEN, Autoencoder, encode, mask_loss, windows
from .supports import SUPPORTS, Supports

DECODINGS = ("prototype", "threshold")
WINDOW = 4096
RECIPE = Recipe(optim.AdamW, rate=4e-3, batch=8, epochs=20, schedule=one_cycle, decay=0.01)


def dummy_f1(found: list[np.ndarray], wanted: list[np.ndarray]) -> float:
    """Takes keep masks, and scores the cells they drop."""
    a, b = ~np.concatenate(found), ~np.concatenate(wanted)
    return float(2 * (a & b).sum() / (a.sum() + b.sum())) if a.any() or b.any() else 1.0


class Cleaner:
    def __init__(self, job: Job, masks: list[np.ndarray], supports: Supports) -> None:
        self.job, self.defended, self.masks, self.supports = job, job.inputs[1], masks, supports
        self.window = -(-(job.budget.length or WINDOW) // TOKEN) * TOKEN
        self.inputs = [encode(trace, self.window) for trace in self.defended]
        self.targets = [windows(mask[None], self.window) for mask in masks]
        self.device, self.model = best_device(), Autoencoder(job.budget)
        self.device.place(self.model)
        self.summaries: dict[int, Tensor] = {}  # of whole pairs, under the present weights

    def gather(self, places: list[tuple[int, int]]) -> tuple[Tensor, Tensor]:
        """Takes pairs and window numbers. A pair that is too short gives its last window."""
        places = [(pair, min(number, len(self.inputs[pair]) - 1)) for pair, number in places]
        inputs = np.stack([self.inputs[pair][number] for pair, number in places])
        targets = np.stack([self.targets[pair][number] for pair, number in places])
        return self.device.batch(inputs), self.device.batch(targets)

    def train(self, pairs: np.ndarray, validate: Callable[[], float]) -> dict[str, Any]:
        places = [(pair, number) for pair in pairs for number in range(len(self.inputs[pair]))]

        def loss(rows: np.ndarray, rng: np.random.Generator) -> Tensor:
            self.summaries.clear()
            batch = [places[row] for row in rows]
            shown = [(other, number) for pair, number in batch for other in self.supports.for_training(pair, rng)]
            summaries = self.model.summarize(*self.gather(shown))
            x, keep = self.gather(batch)
            logits = self.model(x, torch.cat([summaries[k::SUPPORTS] for k in range(SUPPORTS)], 3))
            return mask_loss(logits, keep.float().flatten(1), x[:, 0, 0].abs().float())

        examples = np.arange(len(places))
        trained = fit(self.job, "recovery", self.model, RECIPE, examples, loss, lambda: {"validation": validate()})
        self.summaries.clear()
        return trained.settings

    def summary(self, pair: int, count: int) -> Tensor:
        if pair not in self.summaries:
            whole = [(pair, number) for number in range(len(self.inputs[pair]))]
            self.summaries[pair] = self.model.summarize(*self.gather(whole))
        return self.summaries[pair][torch.arange(count).clamp(max=len(self.inputs[pair]) - 1)]

    @torch.no_grad()
    def clean(self, trace: Trace, decoding: str) -> np.ndarray:
        if not len(trace):
            return np.zeros(0, bool)
        x, pairs = self.device.batch(encode(trace, self.window)), self.supports.for_trace(trace)
        summaries = torch.cat([self.summary(pair, len(x)) for pair in pairs], 3)
        logits = self.model(x, summaries).flatten()[: len(trace)].cpu().numpy()
        if decoding == "threshold":
            return logits > 0
        prototypes = [self.defended[pair].directions[self.masks[pair]] for pair in np.unique(pairs)]
        rates = [self.masks[pair].sum() / max(len(self.masks[pair]), 1) for pair in pairs]
        return decode(trace.directions, logits, prototypes, float(np.median(rates)))


def one_of(what: str, name: str, names: Collection[str]) -> str:
    if name not in names:
        raise RequestError(f"unknown {what} {name!r}: use {', '.join(names)}")
    return name


def recover(job: Job) -> Result:
    originals, defended, *sets = job.inputs
    alignment = one_of("alignment", job.params["alignment"] or "lcs", ALIGNMENTS)
    decoding = one_of("decoding", job.params["decoding"] or "prototype", DECODINGS)
    masks = list(map(ALIGNMENTS[alignment], originals, defended))
    labels, rng = np.array(job.params["labels"]), seeded(job, "split")
    train, validation = split_by_visit(labels, np.arange(len(labels)), rng)
    few_shot = job.params["method"] == "fs-daae"
    cleaner = Cleaner(job, masks, Supports(defended, labels, rng.permutation(train), few_shot, input_span(defended)))

    def score(how: str) -> float:
        found = [cleaner.clean(defended[pair], how) for pair in validation]
        return round(dummy_f1(found, [masks[pair] for pair in validation]), 4)

    settings = cleaner.train(train, lambda: score("threshold"))
    settings.update(alignment=alignment, decoding=decoding, length=cleaner.window, width=job.budget.width or 1)
    settings.update({f"validation_f1_{how}": score(how) for how in DECODINGS}, **cleaner.device.describe())
    print(f"recovery: cleaning {sum(map(len, sets))} traces by {decoding}")
    outputs = [np.concatenate([np.zeros(0, bool), *(cleaner.clean(t, decoding) for t in traces)]) for traces in sets]
    return Result(settings, outputs)
