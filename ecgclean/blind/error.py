"""Estimates the error that is left in a lead, with no truth. The method is our own.

Cleaning leaves a part of the noise that it removed. What it kept as the heart's own counts as error only in so far as
there is noise around it, so a clean arrhythmia is good signal. Powers are in units of the power of the lead's ECG.

The coefficients were fitted to the true error, on the development part of tools/split.py with recorded noise added.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ecgclean.blind.separation import Separation
from ecgclean.blind.wiener.residual import HZ_0_8, HZ_3, HZ_26
from ecgclean.dsp.bands import Reals
from ecgclean.dsp.qrs import Indices
from ecgclean.dsp.robust import percentile

_NOISE_WEIGHTS = (0.12, 15.0, 0.055, 0.11)  # of the first four signs, in the noise around a window
_LEAST_ERROR = 0.0028
_OF_REMOVED, _REMOVED_EXPONENT = 0.029, 0.27
# The share of each kept power that is error, and the noise that makes it half so: a least power, plus a share of it.
_KEPT = (
    (0.071, 0.017, 0.47),  # residual under 2 Hz
    (1.4, 0.04, 5.7),  # residual over 2 Hz
    (0.53, 0.04, 1.5),  # the own shapes of odd beats
    (1.3, 1.1, 0.28),  # the templates of rarer classes
    (0.9, 1.1, 1.9),  # growth of the template over its weakest
)
_SHARPEST_HEART = 0.1  # about what one unpredicted complex has above 18 Hz; a burst of more is noise. Not fitted.
_OF_TEMPLATE_NOISE = 0.29
_WITHOUT_TEMPLATE = 3.0
_INFLATION, _INFLATED_IN = 1.9, 0.47


class Signs(NamedTuple):
    """Means over each window, as (leads, windows)."""

    removed_slow: Reals  # 0.6 to 2 Hz
    removed_middle: Reals  # 2 to 18 Hz
    hiss: Reals
    usually_removed: Reals  # the geometric mean over the block
    kept: Reals  # (5, leads, windows): residual under and over 2 Hz, odd beats, rarer classes, growth of the template
    without_template: Reals  # the share of time with neither a template nor fibrillation
    template_noise: Reals
    kept_sharp: Reals  # residual above 18 Hz, unless it is a second heart's
    inflation: Reals  # how far the ECG's power exceeds that of its weakest beats


def error_left(found: Separation, edges_s: Reals) -> Reals:
    """(leads, windows): the power of the error after cleaning, between each two of the times `edges_s`."""
    signs = signs_of_error(found, edges_s)
    noise = sum(weight * sign for weight, sign in zip(_NOISE_WEIGHTS, signs[:4], strict=True))
    shares, least_noise, per_kept = np.array(_KEPT).T[:, :, None, None]
    error = _LEAST_ERROR + _OF_REMOVED * signs.removed_middle**_REMOVED_EXPONENT
    error += (shares * signs.kept * noise / (noise + least_noise + per_kept * signs.kept)).sum(axis=0)
    error += _OF_TEMPLATE_NOISE * noise * signs.template_noise
    error += _WITHOUT_TEMPLATE * signs.without_template * noise / (noise + 1)
    error += np.maximum(signs.kept_sharp - _SHARPEST_HEART, 0)
    # Noise that keeps step with the beats gets into the template, and then passes for ECG power.
    return error * (1 + _INFLATION * signs.inflation * signs.usually_removed / (signs.usually_removed + _INFLATED_IN))


def noise_present(found: Separation, edges_s: Reals) -> Reals:
    """The same for the lead as it was given: what cleaning would leave, and what it would remove."""
    edges, slow = _frame_edges(found, edges_s), found.drift.at_rate(found.residual.frame_rate)
    drift = _in_frames(found, slow.samples())
    swing = _window_means(np.square(drift), edges) - np.square(_window_means(drift, edges))
    removed = _window_means(found.split.removed.sum(axis=0), edges)
    return error_left(found, edges_s) + removed + np.maximum(swing, 0) / found.residual.ecg_power


def signs_of_error(found: Separation, edges_s: Reals) -> Signs:
    residual, removed, kept = found.residual, found.split.removed, found.split.kept
    real = np.s_[..., : residual.real_frames]
    predicted = residual.predicted_power[HZ_0_8:].sum(axis=0)
    template = residual.mean(predicted[real], 1.0)
    covered = residual.covered[real] > 0.7
    weakest = percentile(template[:, covered], 20)[:, None] if covered.any() else np.ones((len(template), 1))
    tables = [
        removed[HZ_0_8:HZ_3].sum(axis=0),
        removed[HZ_3:HZ_26].sum(axis=0),
        found.levels.hiss,
        kept[:HZ_3].sum(axis=0),
        kept[HZ_3:].sum(axis=0),
        _in_frames(found, np.square(found.prediction.own_shapes.samples())) / residual.ecg_power,
        predicted * residual.unusual,
        template - 1.3 * weakest,
        (1 - residual.covered) * (1 - found.levels.oscillating),
        residual.template_noise,
        kept[HZ_26:].sum(axis=0) * (not found.second_heart),
    ]
    means = _window_means(np.array([table[real] for table in tables]), _frame_edges(found, edges_s)).clip(0, None)
    usual = np.exp(np.log(means[0] + means[1] + 1e-3).mean(axis=1, keepdims=True))
    return Signs(
        means[0], means[1], means[2], usual, means[3:8], means[8], means[9], means[10], 1 / weakest.clip(0.05, 1) - 1
    )


def _frame_edges(found: Separation, edges_s: Reals) -> Indices:
    return np.rint(edges_s * found.heart_scale * found.residual.frame_rate).astype(np.int64)


def _in_frames(found: Separation, samples: Reals) -> Reals:
    return samples[:, np.linspace(0, samples.shape[1] - 1, found.residual.real_frames).astype(np.intp)]


def _window_means(table: Reals, edges: Indices) -> Reals:
    starts = np.minimum(edges[:-1], table.shape[-1] - 1)
    stop = min(max(edges[-1], starts[-1] + 1), table.shape[-1])
    return np.add.reduceat(table[..., :stop], starts, axis=-1) / np.maximum(np.diff(starts, append=stop), 1)
