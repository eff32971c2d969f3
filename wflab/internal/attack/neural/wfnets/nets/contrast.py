"""The contrastive loss that NetCLR and Holmes share."""

import torch
from torch import Tensor
from torch.nn import functional as F


def contrastive_loss(embeddings: Tensor, groups: Tensor, temperature: float) -> Tensor:
    """Draws rows of one group together. With groups of two it is InfoNCE; with classes, supervised contrast."""
    unit = F.normalize(embeddings.flatten(1).float())
    itself = torch.eye(len(unit), dtype=torch.bool, device=unit.device)
    log_shares = (unit @ unit.T / temperature).masked_fill(itself, -1e4).log_softmax(1)
    alike = (groups[:, None] == groups) & ~itself
    partners = alike.sum(1)
    return -((log_shares * alike).sum(1) / partners.clamp(min=1)).sum() / (partners > 0).sum().clamp(min=1)
