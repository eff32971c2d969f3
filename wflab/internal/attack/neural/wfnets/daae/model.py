"""The defense-aware autoencoder and its loss. Its input is a window of cells; its output, a keep logit for each."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from ..exchange import Budget, Trace
from ..layers import conv1d, dense, normalized, pool1d

TOKEN = 64  # cells to an attention token; windows are multiples of it
FOCUS = 2.0
RATE_WEIGHT = 0.5


def encode(trace: Trace, window: int) -> np.ndarray:
    """Direction, min-max time and log gap, as windows x 3 x 1 x window. Direction 0 is padding."""
    gaps = np.diff(trace.times, prepend=0).clip(min=0)
    channels = np.stack([trace.directions, trace.times / max(trace.duration, 1e-6), np.log1p(gaps * 1e5) / 5])
    return windows(channels.astype(np.float16), window)


def windows(channels: np.ndarray, window: int) -> np.ndarray:
    cells = channels.shape[1]
    padded = np.pad(channels, ((0, 0), (0, -cells % window if cells else window)))
    return np.ascontiguousarray(padded.reshape(len(channels), 1, -1, window).transpose(2, 0, 1, 3))


def stretch(x: Tensor, factor: int) -> Tensor:
    batch, channels, _, length = x.shape
    cells = x.permute(0, 2, 3, 1)[:, :, :, None].expand(-1, -1, -1, factor, -1)
    return cells.reshape(batch, 1, length * factor, channels).permute(0, 3, 1, 2)


class UNet(nn.Module):
    """Sees long runs of dummies: three levels down by 4, with dilated convolutions at the bottom."""

    def __init__(self, channels: int, depth: int = 3) -> None:
        super().__init__()
        inner = 2 * channels if depth > 1 else channels
        self.down = nn.Sequential(pool1d(4), normalized(conv1d(channels, inner, 3)))
        self.inner: nn.Module
        if depth > 1:
            self.inner = UNet(inner, depth - 1)
        else:
            self.inner = nn.Sequential(*(normalized(conv1d(inner, inner, 3, dilation=d)) for d in (2, 4, 8, 16)))
        self.narrow = dense(inner, channels)
        self.up = normalized(conv1d(channels, channels, 3))

    def forward(self, x: Tensor) -> Tensor:
        return self.up(x + stretch(self.narrow(self.inner(self.down(x))), 4))


class Autoencoder(nn.Module):
    def __init__(self, budget: Budget) -> None:
        super().__init__()
        channels = budget.channels(32)
        self.encoder = nn.Sequential(normalized(conv1d(3, channels, 7)), normalized(conv1d(channels, channels, 5)))
        self.film = nn.Sequential(dense(2 * channels, channels), nn.ReLU(), dense(channels, 2 * channels))
        self.query, self.key = dense(channels, channels), dense(channels, channels)
        self.value = dense(channels + 1, channels)
        self.local = nn.Sequential(normalized(conv1d(channels, channels, 5)), conv1d(channels, 1, 1, bias=True))
        self.wide = nn.Sequential(UNet(channels), conv1d(channels, 1, 1, bias=True))

    @torch.no_grad()
    def summarize(self, support: Tensor, keep: Tensor) -> Tensor:
        """Sums up support windows token by token: mean encoding of real and of dummy cells, and the share of each."""
        encoded, dummy = self.encoder(support), support[:, :1].abs() - keep
        parts = (encoded * keep, encoded * dummy, keep, dummy)
        return torch.cat([F.avg_pool2d(part, (1, TOKEN)) for part in parts], 1)

    def forward(self, x: Tensor, summaries: Tensor) -> Tensor:
        """Takes for each window its supports' summaries, joined along their length."""
        encoded = self.encoder(x)
        channels = encoded.shape[1]
        real, dummy, real_share, dummy_share = summaries.float().split([channels, channels, 1, 1], 1)

        pairs = ((real, real_share), (dummy, dummy_share))
        prototypes = [total.sum(3, keepdim=True) / (share.sum(3, keepdim=True) + 1e-3) for total, share in pairs]
        scale, shift = self.film(torch.cat(prototypes, 1).to(x.dtype)).chunk(2, 1)
        encoded = encoded * (1 + scale) + shift

        queries = self.query(F.avg_pool2d(encoded, (1, TOKEN))).float().flatten(2)
        keys = self.key((real + dummy).to(x.dtype)).float().flatten(2)
        values = self.value(torch.cat([real + dummy, real_share], 1).to(x.dtype)).float().flatten(2)
        padding = (real_share + dummy_share).flatten(2) == 0
        weights = (queries.transpose(1, 2) @ keys / channels**0.5).masked_fill(padding, -1e4).softmax(2)
        attended = (values @ weights.transpose(1, 2))[:, :, None].to(x.dtype)
        encoded = encoded + stretch(attended, TOKEN)

        return (self.local(encoded).float() + self.wide(encoded).float()).flatten(1)


def mask_loss(logits: Tensor, keep: Tensor, valid: Tensor) -> Tensor:
    """Focal, Dice and keep-rate losses over the valid cells. All three arguments are windows x cells."""
    chance = logits.sigmoid() * valid
    entropy = F.binary_cross_entropy_with_logits(logits, keep, reduction="none")
    focal = ((chance - keep).abs() ** FOCUS * entropy * valid).sum() / valid.sum().clamp(min=1)
    dice = 1 - (2 * (chance * keep).sum(1) + 1) / (chance.sum(1) + keep.sum(1) + 1)
    rate = (chance.sum(1) - keep.sum(1)).abs() / valid.sum(1).clamp(min=1)
    return focal + dice.mean() + RATE_WEIGHT * rate.mean()
