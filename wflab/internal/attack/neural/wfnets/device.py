"""Where and in what precision the networks run."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn


@dataclass(frozen=True)
class Device:
    name: str
    dtype: torch.dtype  # of activations; weights are always float32

    def place(self, model: nn.Module) -> None:
        model.to(self.name, memory_format=torch.channels_last)  # type: ignore[call-overload]

    def batch(self, rows: np.ndarray) -> Tensor:
        """Takes batch x channels x height x length."""
        return torch.from_numpy(rows).to(self.name, self.dtype).contiguous(memory_format=torch.channels_last)

    def tensor(self, array: np.ndarray) -> Tensor:
        return torch.from_numpy(array).to(self.name)

    def describe(self) -> dict[str, str]:
        return {"device": self.name, "precision": str(self.dtype).split(".")[1], "torch": str(torch.__version__)}


def best_device() -> Device:
    if torch.cuda.is_available():
        return Device("cuda", torch.float32)
    if torch.backends.mps.is_available():
        return Device("mps", torch.float32)
    return Device("cpu", torch.bfloat16 if has_native_bfloat16() else torch.float32)


def has_native_bfloat16() -> bool:
    """Emulated bfloat16 is slower than float32."""
    try:
        return torch.backends.mkldnn.is_available() and "avx512_bf16" in Path("/proc/cpuinfo").read_text()
    except OSError:
        return False
