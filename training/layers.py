"""The network's building blocks. They pass planes to each other, so that ONNX Runtime can fuse a chain of them."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

_HEAD_WIDTH = 32
_LEAK = 0.1  # With none, most units of the coarse levels die.


def as_planes(steps: Tensor) -> Tensor:
    """(frames, channels, 1, time) from (frames, time, channels). The memory stays as it is."""
    return steps.unsqueeze(1).permute(0, 3, 1, 2)


def as_steps(planes: Tensor) -> Tensor:
    return planes.permute(0, 2, 3, 1).squeeze(1)


class Conv(nn.Module):
    """On planes. Its weights are a matrix, as the Muon optimiser needs. An even size is also the stride."""

    def __init__(self, inputs: int, outputs: int, size: int, dilation: int = 1, gain: float = 1.0) -> None:
        super().__init__()
        self.weight = nn.Parameter(torch.randn(outputs, size * inputs) * gain / (size * inputs) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.size, self.dilation = size, dilation

    def forward(self, x: Tensor) -> Tensor:
        weight = self.weight.view(len(self.bias), 1, self.size, -1).permute(0, 3, 1, 2)
        stride, padding = (1, self.dilation * (self.size // 2)) if self.size % 2 else (self.size, 0)
        return functional.conv2d(x, weight, self.bias, (1, stride), (0, padding), (1, self.dilation))


class Block(nn.Module):
    def __init__(self, width: int, dilation: int = 1) -> None:
        super().__init__()
        self.first = Conv(width, width, 3, dilation, gain=1.4)
        self.second = Conv(width, width, 3, gain=0.3)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(functional.leaky_relu(self.first(x), _LEAK))


class Attention(nn.Module):
    """Keys start out equal to queries, so that from the first step a moment attends to those like it.

    The first of several heads prefers what is near (Press and others, 2022), and so follows a change in a run of beats.
    """

    def __init__(self, width: int, heads: int, rate_hz: float) -> None:
        super().__init__()
        self.heads, self.rate_hz = heads, rate_hz
        self.norm = nn.LayerNorm(width)
        self.query, self.key, self.value = (nn.Linear(width, heads * _HEAD_WIDTH) for _ in range(3))
        self.key.load_state_dict(self.query.state_dict())
        self.out = nn.Linear(heads * _HEAD_WIDTH, width)
        self.register_buffer("decay_per_s", torch.tensor([0.7] + [0.0] * (heads - 1))[:, None, None], False)

    def forward(self, planes: Tensor) -> Tensor:
        x = self.norm(as_steps(planes))
        query, key, value = (
            part.reshape(x.shape[0], -1, self.heads, _HEAD_WIDTH).transpose(1, 2)
            for part in (self.query(x) * _HEAD_WIDTH**-0.5, self.key(x), self.value(x))
        )
        # Written out, since PyTorch's fused attention trains three times as slowly on a processor.
        scores = query @ key.transpose(2, 3)
        if self.heads > 1:
            seconds = torch.arange(x.shape[1]) / self.rate_hz
            scores = scores - (self.decay_per_s * (seconds[:, None] - seconds).abs()).to(scores.dtype)
        mixed = torch.softmax(scores, dim=3) @ value
        return planes + as_planes(self.out(mixed.transpose(1, 2).reshape(x.shape[0], -1, self.heads * _HEAD_WIDTH)))
