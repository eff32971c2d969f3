"""The one training loop: seeded, resumable after any epoch, and keeping the best epoch."""

import copy
import math
import pickle
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Optional

import numpy as np
import torch
from torch import Tensor, nn

from .exchange import Budget, Job, RequestError

# The loss on the examples of the given numbers.
Loss = Callable[[np.ndarray, np.random.Generator], Tensor]
# What an epoch achieved: its "loss", and any "validation" score and "validation_loss".
Figures = dict[str, float]


# A schedule maps the share of training done to a factor on the learning rate.
def constant(done: float) -> float:
    return 1.0


def cosine(done: float) -> float:
    return (1 + math.cos(math.pi * done)) / 2


def one_cycle(done: float) -> float:
    return min(0.04 + done / 0.15, 1.0, (1 - done) / 0.7)


@dataclass(frozen=True)
class Recipe:
    optimizer: Callable[..., torch.optim.Optimizer]
    rate: float
    batch: int
    epochs: int
    schedule: Callable[[float], float] = constant
    decay: float = 0.0
    least_batch: int = 16
    clip: float = 0.0  # the longest gradient, or 0 for any
    by_loss: bool = False  # the best epoch has the least validation loss, not the highest score

    def within(self, budget: Budget, examples: int) -> "Recipe":
        """Adapts a recipe that was published for some 85,000 traces and a GPU."""
        recipe = replace(self, batch=min(self.batch, max(self.least_batch, examples // 64), examples))
        if budget.epochs or budget.width:
            # A short or narrow run does not converge at the published rate.
            return replace(recipe, epochs=budget.epochs or self.epochs, rate=max(self.rate, 4e-3), schedule=one_cycle)
        return recipe


@dataclass(frozen=True)
class Trained:
    settings: dict[str, Any]
    curve: list[Figures]  # by epoch


def seeded(job: Job, stage: str, epoch: int = 0) -> np.random.Generator:
    """Seeds torch too. Each epoch has its own seed, so a resumed run repeats an unbroken one."""
    rng = np.random.default_rng([job.seed, zlib.crc32(stage.encode()), epoch])
    torch.manual_seed(int(rng.integers(1 << 62)))
    return rng


def fit(
    job: Job,
    stage: str,
    model: nn.Module,
    recipe: Recipe,
    examples: np.ndarray,
    loss: Loss,
    validate: Optional[Callable[[], Figures]] = None,
) -> Trained:
    """Trains the model, and leaves it at its best epoch (without validate, its last)."""
    recipe = recipe.within(job.budget, len(examples))
    optimizer = recipe.optimizer(model.parameters(), lr=recipe.rate, weight_decay=recipe.decay)
    path = job.checkpoints / f"{stage}.pt"
    state = load_checkpoint(path)
    if state:
        model.load_state_dict(state["model"])
        optimizer.load_state_dict(state["optimizer"])
        print(f"{stage}: resuming after epoch {state['epoch']}")

    steps = len(examples) // recipe.batch
    norms = [layer for layer in model.modules() if isinstance(layer, nn.BatchNorm2d)]
    for epoch in range(state.get("epoch", 0) + 1, recipe.epochs + 1):
        rng = seeded(job, stage, epoch)
        model.train()
        total = 0.0
        for step, batch in enumerate(rng.permutation(examples)[: steps * recipe.batch].reshape(steps, -1)):
            for group in optimizer.param_groups:
                group["lr"] = recipe.rate * recipe.schedule((epoch - 1 + step / steps) / recipe.epochs)
            for norm in norms:
                # Forget earlier epochs: after few steps, their statistics would still spoil validation.
                norm.momentum = max(0.1, 1 / (step + 1))
            optimizer.zero_grad(set_to_none=True)
            value = loss(batch, rng)
            value.backward()
            if recipe.clip:
                nn.utils.clip_grad_norm_(model.parameters(), recipe.clip)
            optimizer.step()
            total += value.item()
        model.eval()
        figures = {"loss": total / steps, **(validate() if validate else {})}
        if not all(map(math.isfinite, figures.values())):
            raise RequestError(f"{stage} diverged in epoch {epoch}")
        state.setdefault("curve", []).append(figures)
        score = -figures["validation_loss"] if recipe.by_loss else figures.get("validation", 0.0)
        if score >= state.get("score", -math.inf):
            state.update(score=score, best_epoch=epoch, best=copy.deepcopy(model.state_dict()))
        state.update(epoch=epoch, model=model.state_dict(), optimizer=optimizer.state_dict())
        save_checkpoint(path, state)
        validation = f", validation {figures['validation']:.3f}" if validate else ""
        print(f"{stage}: epoch {epoch}/{recipe.epochs}, loss {total / steps:.3f}{validation}")

    model.load_state_dict(state["best"])
    model.eval()
    settings = {
        "epochs": recipe.epochs,
        "best_epoch": state["best_epoch"],
        "batch": recipe.batch,
        "learning_rate": recipe.rate,
        "schedule": recipe.schedule.__name__,
        "parameters": sum(p.numel() for p in model.parameters()),
    }
    return Trained(settings, [{name: round(value, 4) for name, value in figures.items()} for figures in state["curve"]])


def save_checkpoint(path: Path, state: dict[str, Any]) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_suffix(".partial")
    torch.save(state, partial)
    partial.replace(path)


def load_checkpoint(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    try:
        return torch.load(path, map_location="cpu")
    except (RuntimeError, EOFError, OSError, pickle.UnpicklingError):
        print(f"{path.name} is damaged; starting again")
        return {}
