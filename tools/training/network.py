"""A 1-D U-Net that estimates the noise in a frame. Attention lets each beat consult the others."""

from __future__ import annotations

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

PATCH = 4
WIDTHS = (32, 48, 64, 96, 112)  # at 1/4 to 1/64 of the rate
_ATTENDING_LEVELS = (2, 3)
_HEAD_WIDTH = 32
# Log odds against opening the gate, in use but not in training: harm is worse than noise left in.
_CAUTION = 2.0


class Conv(nn.Module):
    """A convolution on (frames, time, channels), the layout in which processors are quickest."""

    def __init__(self, inputs: int, outputs: int, size: int, dilation: int = 1, stride: int = 1, gain: float = 1.0):
        super().__init__()
        self.weight = nn.Parameter(torch.randn(outputs, size * inputs) * gain / (size * inputs) ** 0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))
        self.size, self.dilation, self.stride = size, dilation, stride

    def forward(self, x: Tensor) -> Tensor:
        weight = self.weight.view(len(self.bias), 1, self.size, -1).permute(0, 3, 1, 2)
        padding = (self.dilation * (self.size - 1) + 1 - self.stride) // 2
        planes = x.unsqueeze(1).permute(0, 3, 1, 2)
        y = functional.conv2d(planes, weight, self.bias, (1, self.stride), (0, padding), (1, self.dilation))
        return y.permute(0, 2, 3, 1).squeeze(1)


class Block(nn.Module):
    def __init__(self, width: int, dilation: int = 1) -> None:
        super().__init__()
        self.first = Conv(width, width, 3, dilation, gain=1.4)
        self.second = Conv(width, width, 3, gain=0.3)

    def forward(self, x: Tensor) -> Tensor:
        return x + self.second(torch.relu_(self.first(x)))


class Attention(nn.Module):
    """Keys start out equal to queries, so that from the first step a moment attends to those like it."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads = heads
        self.norm = nn.LayerNorm(width)
        self.query, self.key, self.value = (nn.Linear(width, heads * _HEAD_WIDTH) for _ in range(3))
        self.key.load_state_dict(self.query.state_dict())
        self.out = nn.Linear(heads * _HEAD_WIDTH, width)

    def forward(self, x: Tensor) -> Tensor:
        normal = self.norm(x)
        query, key, value = (
            part.reshape(x.shape[0], -1, self.heads, _HEAD_WIDTH).transpose(1, 2)
            for part in (self.query(normal), self.key(normal), self.value(x))
        )
        mixed = torch.softmax((query * _HEAD_WIDTH**-0.5) @ key.transpose(2, 3), dim=3) @ value
        return x + self.out(mixed.transpose(1, 2).reshape(x.shape[0], -1, self.heads * _HEAD_WIDTH))


class Denoiser(nn.Module):
    """(frames, samples) to the noise in them. A gate that can shut makes it easy to leave a clean signal alone."""

    def __init__(self) -> None:
        super().__init__()
        pairs = list(pairwise(WIDTHS))
        self.stem = Conv(PATCH, WIDTHS[0], 5)
        self.encoders = nn.ModuleList(Block(width) for width in WIDTHS[:-1])
        self.downs = nn.ModuleList(nn.Linear(2 * fine, coarse) for fine, coarse in pairs)
        self.middle = nn.Sequential(Block(WIDTHS[-1], 2), Attention(WIDTHS[-1], 2), Block(WIDTHS[-1], 4))
        self.ups = nn.ModuleList(nn.Linear(coarse, 2 * fine) for fine, coarse in pairs)
        self.decoders = nn.ModuleList(
            nn.Sequential(Block(width), Attention(width, level - 1), Block(width))
            if level in _ATTENDING_LEVELS
            else Block(width)
            for level, width in enumerate(WIDTHS[:-1])
        )
        self.head = Conv(WIDTHS[0], 2 * PATCH, 3, gain=0.1)
        self.gate = nn.Sequential(nn.LayerNorm(WIDTHS[-1]), nn.Linear(WIDTHS[-1], 48), nn.ReLU(), nn.Linear(48, 2))

    def forward(self, frames: Tensor) -> Tensor:
        noise, openness = self.noise_and_openness(frames, _CAUTION)
        return noise * openness

    def noise_and_openness(self, frames: Tensor, caution: float = 0.0) -> tuple[Tensor, Tensor]:
        count = frames.shape[0]
        patches = frames.reshape(count, -1, PATCH)
        x = self.stem(patches)
        skips = []
        for encoder, down in zip(self.encoders, self.downs, strict=True):
            skips.append(encoder(x))
            x = down(skips[-1].reshape(count, -1, down.in_features))
        x = self.middle(x)
        here, anywhere = self.gate(x).float().chunk(2, dim=2)
        gate = torch.sigmoid(here + anywhere.mean(dim=1, keepdim=True) + (2 - caution)).transpose(1, 2)
        for level in reversed(range(len(skips))):
            x = self.decoders[level](skips[level] + self.ups[level](x).reshape(count, -1, WIDTHS[level]))
        added, share = self.head(x).float().chunk(2, dim=2)
        openness = functional.interpolate(gate, scale_factor=PATCH * 2.0 ** len(skips), mode="linear")
        return (added + share * patches).reshape(count, -1), openness.squeeze(1)
