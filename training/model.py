"""Two 1-D U-Nets (Ronneberger and others, 2015). The first drafts the ECG, and the second mends the draft.

Between them the draft is averaged over like beats, so the second sees plainly what a beat has that the others lack, and
has only to decide whether that is the heart's. Each gives all the outputs, so a quiet frame needs only the first.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor, nn

from ecgclean.blind.network.frames import BANDS, CELL, NOISE_BANDS
from training.layers import Attention, Block, Conv, as_planes, as_steps
from training.like_moments import PATCH, LikeMoments
from training.steady_waves import SteadyWaves

# At 1/4, 1/8 and 1/16 of the rate. Processors work on 16 channels at a time.
_DRAFT_WIDTHS, _WIDTHS = (32, 48, 48), (32, 48, 64)
_PARTS = BANDS + 4  # of which the second U-Net takes shares
_JUDGE_WIDTH = 48
_LINEAR_UP_TO = 4.0  # larger inputs are compressed, in units of the frame's scale


class Outputs(NamedTuple):
    ecg: Tensor  # (frames, samples)
    log_error: Tensor  # (frames, cells, NOISE_BANDS): the power of the error in `ecg`
    qrs: Tensor  # (frames, samples / BEAT_STEP): log odds of an R peak nearby
    fibrillation: Tensor  # (frames, cells): log odds of ventricular fibrillation or flutter


class UNet(nn.Module):
    """From patches to patches. It also gives the features of its coarsest level, at which `middle` works."""

    def __init__(self, inputs: int, widths: tuple[int, ...], middle: nn.Module, outputs: int) -> None:
        super().__init__()
        self.stem = Conv(inputs * PATCH, widths[0], 3, gain=1.5)
        self.encoders = nn.ModuleList(Block(width) for width in widths[:-1])
        self.downs = nn.ModuleList(Conv(fine, coarse, 2, gain=0.6) for fine, coarse in pairwise(widths))
        self.middle = middle
        self.ups = nn.ModuleList(nn.Linear(coarse, 2 * fine) for fine, coarse in pairwise(widths))
        self.decoders = nn.ModuleList(Block(width, 1 + level) for level, width in enumerate(widths[:-1]))
        self.head = Conv(widths[0], outputs * PATCH, 1, gain=0.1)

    def forward(self, patches: Tensor, context: Tensor | None = None) -> tuple[Tensor, Tensor]:
        compressed = patches / torch.sqrt(torch.sqrt(1 + patches * patches / _LINEAR_UP_TO**2))
        x, skips = self.stem(as_planes(compressed)), []
        for encoder, down in zip(self.encoders, self.downs, strict=True):
            skips.append(encoder(x))
            x = down(skips[-1])
        x = coarse = self.middle(x if context is None else x + as_planes(context))
        for up, decoder, skip in reversed(list(zip(self.ups, self.decoders, skips, strict=True))):
            x = decoder(skip + as_planes(up(as_steps(x)).reshape(x.shape[0], -1, up.out_features // 2)))
        return as_steps(self.head(x)).float(), as_steps(coarse)


class Heads(nn.Module):
    """From a U-Net's coarsest features to the beats, and to a judgement of its estimate."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.beats = nn.Sequential(Conv(width, 32, 3), nn.ReLU(), Conv(32, 2, 1, gain=0.6))
        self.summary = nn.Sequential(nn.LayerNorm(4 * width), nn.Linear(4 * width, _JUDGE_WIDTH))
        self.levels = nn.Linear(6, _JUDGE_WIDTH)
        self.judge = nn.Sequential(Block(_JUDGE_WIDTH, 2), nn.ReLU())
        self.verdict = nn.Sequential(
            nn.Linear(2 * _JUDGE_WIDTH, _JUDGE_WIDTH), nn.ReLU(), nn.Linear(_JUDGE_WIDTH, NOISE_BANDS + 1)
        )

    def summarise(self, features: Tensor) -> Tensor:
        """One step for each cell."""
        return self.summary(features.reshape(features.shape[0], -1, self.summary[1].in_features))

    def forward(self, whole: Tensor, ecg: Tensor, features: Tensor, summary: Tensor) -> Outputs:
        cells = torch.stack([whole - ecg, ecg], dim=1).detach().reshape(ecg.shape[0], 2, -1, CELL)
        parts = (cells, cells - cells.mean(dim=3, keepdim=True), cells[..., 1:] - cells[..., :-1])
        powers = torch.cat([part.square().mean(dim=3) for part in parts], dim=1).transpose(1, 2)
        x = as_steps(self.judge(as_planes(summary + self.levels(torch.log(powers + 1e-5) / 3 + 1))))
        verdict = 2 * self.verdict(torch.cat([x, x.mean(dim=1, keepdim=True).expand_as(x)], dim=2)).float()
        qrs = 2 * as_steps(self.beats(as_planes(self.norm(features)))).float().reshape(ecg.shape[0], -1)
        return Outputs(ecg, verdict[..., :NOISE_BANDS] - 4, qrs - 2, verdict[..., NOISE_BANDS] - 2)


class Drafting(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        width = _DRAFT_WIDTHS[-1]
        middle = nn.Sequential(Block(width), Block(width, 4), Attention(width, 1, 16), Block(width, 2))
        self.unet = UNet(BANDS, _DRAFT_WIDTHS, middle, 1 + BANDS)
        self.heads = Heads(width)

    def forward(self, bands: Tensor) -> tuple[Outputs, Tensor]:
        """`bands` is (frames, BANDS, samples), from `frames.prepare`. The features are for `Mending`."""
        whole, patches = bands.sum(dim=1), _in_patches(bands)
        terms, features = self.unet(patches)
        ecg = whole - 0.5 * bands[:, 0] - _mixed(terms, patches)
        return self.heads(whole, ecg, features, self.heads.summarise(features)), features


class Mending(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        slim, width = _DRAFT_WIDTHS[-1], _WIDTHS[-1]
        self.like_moments = LikeMoments(2 * slim)
        self.context = nn.Linear(slim + 1, width)
        middle = nn.Sequential(Block(width), Block(width, 5), Attention(width, 2, 16), Block(width, 2))
        self.unet = UNet(_PARTS + 2, _WIDTHS, middle, 1 + _PARTS)
        self.steady_waves = SteadyWaves()
        self.heads = Heads(width)

    def forward(self, bands: Tensor, draft: Tensor, features: Tensor) -> Outputs:
        count, whole = bands.shape[0], bands.sum(dim=1)
        given, fixed = whole.reshape(count, -1, PATCH), draft.detach().reshape(count, -1, PATCH)
        rest = (given - fixed) * torch.rsqrt(1 + (given - fixed).square())  # A burst must not spread to other beats.
        everywhere, nearby, misfit = self.like_moments(fixed, rest, features.reshape(count, -1, 2 * _DRAFT_WIDTHS[-1]))
        usual, missed = everywhere.split(PATCH, dim=2)
        parts = torch.cat([_in_patches(bands), usual - fixed, missed, nearby - everywhere], dim=2)
        context = self.context(torch.cat([features, misfit.expand(-1, -1, 2).reshape(count, -1, 1)], dim=2))
        terms, features = self.unet(torch.cat([parts, usual, given - usual], dim=2), context)
        ecg, summary = draft + _mixed(terms, parts), self.heads.summarise(features)
        return self.heads(whole, ecg + self.steady_waves(whole - ecg - bands[:, 0], ecg, summary), features, summary)


class Denoiser(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.drafting, self.mending = Drafting(), Mending()

    def forward(self, bands: Tensor) -> tuple[Outputs, Outputs]:
        draft, features = self.drafting(bands)
        return draft, self.mending(bands, draft.ecg, features)


def _in_patches(bands: Tensor) -> Tensor:
    return bands.reshape(bands.shape[0], BANDS, -1, PATCH).transpose(1, 2).reshape(bands.shape[0], -1, BANDS * PATCH)


def _mixed(terms: Tensor, parts: Tensor) -> Tensor:
    """A share of each part plus a free term: shares alone pass a large beat or stop a large artefact exactly."""
    added, shares = terms.split([PATCH, parts.shape[2]], dim=2)
    with torch.autocast("cpu", enabled=False):  # A matrix adds the parts up faster than `sum` does.
        return (added + (shares * parts) @ torch.eye(PATCH).repeat(parts.shape[2] // PATCH, 1)).flatten(1)
