"""The one training loop: seeded, resumable after any epoch, and keeping the best epoch."""

import copy
import math
import pickle
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Optional

import numpy as np
import torch
from torch import Tensor, nn

from . import unlimited
from .exchange import Budget, Job, RequestError
from .feed import Feed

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

    def score(self, figures: Figures) -> float:
        return -figures["validation_loss"] if self.by_loss else figures.get("validation", 0.0)


@dataclass(frozen=True)
class Trained:
    settings: dict[str, Any]
    curve: list[Figures]  # by epoch


def seeded(job: Job, stage: str, epoch: int = 0) -> np.random.Generator:
    """Seeds torch too. Each epoch has its own seed, so a resumed run draws as an unbroken one does."""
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
    feed: Optional[Feed] = None,
) -> Trained:
    """Trains the model, and leaves it at its best epoch (without validate, its last).

    If loss takes its batches from a feed, pass that too.
    """
    published, recipe = recipe, recipe.within(job.budget, len(examples))
    open_ended = job.unlimited and validate is not None
    if job.unlimited:
        cap = job.budget.epochs or unlimited.MOST_EPOCHS
        recipe = replace(recipe, epochs=cap if open_ended else min(cap, published.epochs))
    optimizer = recipe.optimizer(model.parameters(), lr=recipe.rate, weight_decay=recipe.decay)
    path = job.checkpoints / f"{stage}.pt"
    state = load_checkpoint(path)
    if state:
        model.load_state_dict(state["model"])
        optimizer.load_state_dict(state["optimizer"])
        print(f"{stage}: resuming after epoch {len(state['curve'])}")
    curve: list[Figures] = state.setdefault("curve", [])

    def finished() -> bool:
        return open_ended and unlimited.finished([recipe.score(figures) for figures in curve])

    steps = len(examples) // recipe.batch
    while len(curve) < recipe.epochs and not finished():
        epoch, times = len(curve) + 1, [len(curve) + step / steps for step in range(steps)]
        if open_ended:
            slowdown = unlimited.slowdown([figures["loss"] for figures in curve])
            factors = [slowdown * unlimited.ramp(time, recipe.epochs) for time in times]
        else:
            factors = [recipe.schedule(time / recipe.epochs) for time in times]
        rng = seeded(job, stage, epoch)
        batches = rng.permutation(examples)[: steps * recipe.batch].reshape(steps, -1)
        if feed:
            feed.announce(stage, epoch, batches)
        losses, where = (loss(batch, rng) for batch in batches), f"epoch {epoch} of {stage}"
        figures = {"loss": train_epoch(model, optimizer, recipe, factors, losses, where)}
        figures.update(validate() if validate else {})
        require_finite(where, "validation figure", torch.tensor(list(figures.values())))
        if all(recipe.score(figures) >= recipe.score(earlier) for earlier in curve):
            state.update(best_epoch=epoch, best=copy.deepcopy(model.state_dict()))
        curve.append(figures)
        state.update(model=model.state_dict(), optimizer=optimizer.state_dict())
        save_checkpoint(path, state)
        total = "" if recipe.epochs == unlimited.MOST_EPOCHS else f"/{recipe.epochs}"
        validation = f", validation {figures['validation']:.3f}" if validate else ""
        print(f"{stage}: epoch {epoch}{total}, loss {figures['loss']:.3f}{validation}")

    model.load_state_dict(state["best"])
    model.eval()
    settings = {
        "epochs": len(curve),
        "best_epoch": state["best_epoch"],
        "batch": recipe.batch,
        "learning_rate": recipe.rate,
        "schedule": recipe.schedule.__name__,
        "parameters": sum(p.numel() for p in model.parameters()),
    }
    if open_ended:
        settings.update(schedule="plateau", capped=not finished())
    return Trained(settings, [{name: round(value, 4) for name, value in figures.items()} for figures in curve])


def train_epoch(
    model: nn.Module,
    optimizer: torch.optim.Optimizer,
    recipe: Recipe,
    factors: list[float],
    losses: Iterator[Tensor],
    where: str,
) -> float:
    """Takes a step for each factor on the learning rate, and returns the mean loss."""
    norms = [layer for layer in model.modules() if isinstance(layer, nn.BatchNorm2d)]
    model.train()
    total = 0.0
    for step, factor in enumerate(factors):
        for group in optimizer.param_groups:
            group["lr"] = recipe.rate * factor
        for norm in norms:
            # Forget earlier epochs: after few steps, their statistics would still spoil validation.
            norm.momentum = max(0.1, 1 / (step + 1))
        value = next(losses)
        descend(optimizer, value, where, recipe.clip)
        total += value.item()
    model.eval()
    return total / len(factors)


def descend(optimizer: torch.optim.Optimizer, loss: Tensor, where: str, clip: float = 0.0, advice: str = "") -> None:
    """Every step of every optimizer is taken here, so that none follows a loss or gradient that is not finite."""
    weights = [weight for group in optimizer.param_groups for weight in group["params"] if weight.requires_grad]
    require_finite(where, "loss", loss, advice=advice)
    optimizer.zero_grad(set_to_none=True)
    loss.backward(inputs=weights)
    require_finite(where, "gradient", *(weight.grad for weight in weights if weight.grad is not None), advice=advice)
    if clip:
        nn.utils.clip_grad_norm_(weights, clip)
    optimizer.step()


def require_finite(where: str, what: str, *values: Tensor, advice: str = "") -> None:
    """NaN loses every comparison, so further on it would pass for a poor result."""
    # A sum is finite only if all its terms are, and is far quicker than asking each.
    if not torch.stack([value.detach().sum() for value in values]).sum().isfinite():
        raise RequestError(f"{where} diverged: a {what} is not finite" + (advice and f"; {advice}"))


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
