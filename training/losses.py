"""What training minimises. Errors are in dB against the ECG's power, so that each example counts alike."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
import torch
from scipy import fft
from torch import Tensor
from torch.nn import functional

from ecgclean.blind.network.frames import CELL, NOISE_EDGES_HZ, band_gains
from training.batches import Batch
from training.model import Outputs

_WINDOW = 8 * CELL  # 2 s
_FLOOR = 1.3e-3  # An error this far below the ECG's power is as good as none.
_DRIFT_HZ, _DRIFT_FORGIVEN = 0.35, 0.65  # It harms little, but frames that are joined must roughly agree on it.
_DRIFT_SPAN = 8  # samples
_SLOPE_SPAN = 4  # samples
_WINDOW_SHARE = 0.3  # Judged by the whole frame alone, the calm stretches beside a burst would not count.
_FIBRILLATION_WEIGHT = 4.0  # To miss it is worse than to suspect it.


def losses(batch: Batch, outputs: Outputs) -> dict[str, Tensor]:
    error = _forgiving_drift(outputs.ecg - batch.ecg)
    lost = _lost_shares(batch, error)
    return {
        "error": _error_db(batch, error),
        "slope_error": _slope_error_db(batch, error),
        "harm": (batch.prices * lost.clamp(max=2)).sum(dim=1).mean(),
        "harm_squared": (batch.prices * lost.clamp(max=1).square()).sum(dim=1).mean(),
        "misjudged": _misjudged_db(batch, error.detach(), outputs.log_error),
        # Asking where the beats are also teaches the network to follow the rhythm through noise that hides them.
        "beats": functional.binary_cross_entropy_with_logits(outputs.qrs, batch.near_beat, batch.beats_known),
        "fibrillation": functional.binary_cross_entropy_with_logits(
            outputs.fibrillation, batch.fibrillation, pos_weight=torch.tensor(_FIBRILLATION_WEIGHT)
        ),
    }


def _forgiving_drift(error: Tensor) -> Tensor:
    spans = error.unflatten(1, (-1, _DRIFT_SPAN))
    drift = spans.mean(dim=2) @ _drift_filter(spans.shape[1])
    return (spans - _DRIFT_FORGIVEN * drift[..., None]).flatten(1)


@cache
def _drift_filter(length: int) -> Tensor:
    gains = band_gains(length, (_DRIFT_HZ * _DRIFT_SPAN,))[0]
    return torch.from_numpy(fft.idct(fft.dct(np.eye(length, dtype=np.float32)) * gains))


def _error_db(batch: Batch, error: Tensor) -> Tensor:
    windows = (batch.weights * error.square()).unflatten(1, (-1, _WINDOW)).mean(dim=2) / batch.ecg_power[:, None]
    whole, each = torch.log10(windows.mean(dim=1) + _FLOOR).mean(), torch.log10(windows + _FLOOR).mean()
    return 10 * torch.lerp(whole, each, _WINDOW_SHARE)


def _slope_error_db(batch: Batch, error: Tensor) -> Tensor:
    """The error in the band of the QRS complex, where little power can make or hide a beat."""
    slopes = error.unflatten(1, (-1, _SLOPE_SPAN)).mean(dim=2).diff()
    return 10 * torch.log10(slopes.square().mean(dim=1) / batch.ecg_power + _FLOOR).mean()


def _lost_shares(batch: Batch, error: Tensor) -> Tensor:
    """How much of each piece of an event is missing. Too much of it is only noise left in."""
    change = torch.zeros_like(batch.prices).scatter_add(1, batch.pieces, error * batch.matched_filter)
    return torch.relu(-change)


def _misjudged_db(batch: Batch, error: Tensor, log_error: Tensor) -> Tensor:
    """Band by band over half a second, and in all over a window."""
    length, floor = error.shape[1], _FLOOR * batch.ecg_power[:, None]
    gains = torch.from_numpy(band_gains(length, NOISE_EDGES_HZ))
    mirrored = torch.fft.rfft(torch.cat([error, error.flip(1)], dim=1) - error.mean(dim=1, keepdim=True))
    bands = torch.fft.irfft(mirrored[:, None, :length] * gains, 2 * length)[..., :length]
    stated = log_error.clamp(max=20).exp().transpose(1, 2)
    brief = _off_db(
        stated.unflatten(2, (-1, 2)).mean(dim=3),
        bands.square().unflatten(2, (-1, 2 * CELL)).mean(dim=3),
        floor[:, None] / 10,
    )
    in_all = stated.sum(dim=1).unflatten(1, (-1, _WINDOW // CELL)).mean(dim=2)
    return (brief + _off_db(in_all, error.unflatten(1, (-1, _WINDOW)).var(dim=2), floor)) / 2


def _off_db(stated: Tensor, true: Tensor, floor: Tensor) -> Tensor:
    return 10 / math.log(10) * torch.log((stated + floor) / (true + floor)).abs().mean()
