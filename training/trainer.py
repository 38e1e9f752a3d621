"""The training loop, with its optimisers and its checkpoint."""

from __future__ import annotations

import copy
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial, reduce
from pathlib import Path

import torch
from torch import Tensor
from torch.utils.data import DataLoader

from training.batches import Batch, Batches
from training.losses import losses
from training.model import Denoiser
from training.muon import Muon
from training.schedule import Recipe, loss_weight

Gradients = tuple[Tensor, ...]

_BATCHES_PER_STEP = 2  # each on a thread of its own
_DRAFT_WEIGHT = 0.3  # of the losses of the draft, against those of the mended estimate
_WEIGHT_DECAY = 0.03
_LARGEST_GRADIENT = 25.0
_AVERAGE_DECAY = 0.998
_CHECKPOINT_EVERY = 250


class Trainer:
    def __init__(self, checkpoint: Path, bfloat16: bool) -> None:
        self._checkpoint, self._bfloat16, self._done = checkpoint, bfloat16, 0
        self._network = Denoiser()
        self.average = copy.deepcopy(self._network)
        weights = list(self._network.parameters())
        matrices = [weight for weight in weights if weight.ndim == 2 and min(weight.shape) >= 20]
        others = [weight for weight in weights if all(weight is not matrix for matrix in matrices)]
        self._optimisers = [
            Muon(matrices, 0, _WEIGHT_DECAY),
            torch.optim.AdamW(others, 0, (0.9, 0.99), weight_decay=0, fused=True),
        ]
        self._parts = [self._network, self.average, *self._optimisers]
        if checkpoint.exists():
            saved = torch.load(checkpoint, weights_only=True)
            self._done = saved["step"]
            for part, state in zip(self._parts, saved["states"], strict=True):
                part.load_state_dict(state)

    def follow(self, recipe: Recipe, first_step: int, batches: Batches) -> None:
        """Take those of the recipe's steps that are not yet done."""
        totals: Counter[str] = Counter()
        steps = range(self._done + 1, first_step + recipe.steps + 1)
        numbers = [range(_BATCHES_PER_STEP * step, _BATCHES_PER_STEP * (step + 1)) for step in steps]
        made_ahead = DataLoader(batches, batch_sampler=numbers, collate_fn=list, num_workers=1, prefetch_factor=8)
        with ThreadPoolExecutor(_BATCHES_PER_STEP, initializer=use_one_core) as threads:
            for step, some in zip(steps, made_ahead, strict=True):
                gradients, found = zip(*threads.map(partial(self._gradients, step), some), strict=True)
                self._descend(gradients, recipe.rate(step, first_step))
                totals.update({name: loss.item() / _CHECKPOINT_EVERY for name, loss in found[0].items()})
                if step % _CHECKPOINT_EVERY == 0:
                    self._save()
                    means = ", ".join(f"{name} {total:.3f}" for name, total in totals.items())
                    print(f"{time.strftime('%X')} step {step}: {means}", flush=True)
                    totals.clear()

    def _save(self) -> None:
        unfinished = self._checkpoint.with_suffix(".part")
        torch.save({"step": self._done, "states": [part.state_dict() for part in self._parts]}, unfinished)
        unfinished.replace(self._checkpoint)

    def _gradients(self, step: int, batch: Batch) -> tuple[Gradients, dict[str, Tensor]]:
        """Those of one batch, and the losses of its mended estimate."""
        with torch.autocast("cpu", enabled=self._bfloat16):
            outputs = self._network(batch.bands)
        of_draft, found = (losses(batch, each) for each in outputs)
        total = sum(loss_weight(name, step) * (found[name] + _DRAFT_WEIGHT * of_draft[name]) for name in found)
        return torch.autograd.grad(total / _BATCHES_PER_STEP, list(self._network.parameters())), found

    def _descend(self, gradients: Sequence[Gradients], rate: float) -> None:
        weights = list(self._network.parameters())
        for weight, *parts in zip(weights, *gradients, strict=True):
            weight.grad = reduce(torch.add, parts).contiguous()
        torch.nn.utils.clip_grad_norm_(weights, _LARGEST_GRADIENT, error_if_nonfinite=True, foreach=True)
        self._done += 1
        with torch.no_grad(), torch.autocast("cpu", enabled=self._bfloat16):
            for optimiser in self._optimisers:
                optimiser.param_groups[0]["lr"] = rate
                optimiser.step()
            for mean, weight in zip(self.average.parameters(), weights, strict=True):
                mean.lerp_(weight, max(1 - _AVERAGE_DECAY, 10 / (self._done + 9)))


def use_one_core() -> None:
    """For the calling thread. The layers are too small to share out, and denormal numbers are slow."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
