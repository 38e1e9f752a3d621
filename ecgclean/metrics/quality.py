"""How far each window of a cleaned lead can be trusted, the stretches to leave out, and those with no beat."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ecgclean.core.record import Channel
from ecgclean.core.samples import FloatArray
from ecgclean.core.stage import QUALITY_WINDOW_S, Judgement, LeadOutput
from ecgclean.dsp.flats import find_unusable
from ecgclean.dsp.gaps import Mask, Span, runs
from ecgclean.dsp.qrs import Indices
from ecgclean.dsp.robust import median
from ecgclean.io.channels import may_be_ecg
from ecgclean.metrics.plain_quality import judge_plainly

# training/fit_rules.py chose these. The limits lie well above 0 dB because the estimate has its own error.
UNUSABLE_BELOW_DB = 9.0
DOUBTFUL_BELOW_DB, MOST_DOUBT = 12.0, 0.08  # the limit where the network is this unsure of the beats
QUIET_BELOW_DB = -20.0  # An error this small beside the ECG of the record's usual lead hides nothing.

NO_BEATS_S = 4.0

Stretches = Sequence[tuple[float, float, str]]


@dataclass(frozen=True)
class Quality:
    """Of one lead. Stretches are in samples."""

    snr_db: FloatArray  # in each window
    unusable: list[tuple[int, int, str]]  # with the reason, in order; they may overlap
    no_beats: list[Span] = field(default_factory=list)
    judgement: Judgement | None = None  # None for a channel that is no ECG


def quality_of(
    channels: Sequence[Channel], outputs: Sequence[LeadOutput], distortion_pct: Sequence[float | None]
) -> list[Quality]:
    """`channels` are the inputs, of one rate and length."""
    fs, length = channels[0].fs, len(channels[0].samples)
    ecg = [lead for lead, channel in enumerate(channels) if may_be_ecg(channel.name, channel.units)]
    judged = dict(zip(ecg, _judge([outputs[n] for n in ecg], [distortion_pct[n] for n in ecg], fs), strict=True))
    qualities = []
    for lead, channel in enumerate(channels):
        unusable = find_unusable(channel.samples, fs)
        if not (own := judged.get(lead)):
            qualities.append(Quality(np.full(math.ceil(length / fs / QUALITY_WINDOW_S), np.nan), unusable))
            continue
        usual = median(np.array([other.power for n, other in judged.items() if channels[n].units == channel.units]))
        unusable += [(*span, "swamped") for span in swamped_spans(own, fs, length, usual)]
        qualities.append(Quality(own.snr_db, sorted(unusable), beatless_spans([own], fs, length), own))
    return qualities


def _judge(outputs: Sequence[LeadOutput], distortion_pct: Sequence[float | None], fs: float) -> list[Judgement]:
    """The last stage's own judgement where it has one and stands, or else one from the output alone."""
    stated = [output.judgement for output in outputs if output.judgement and not output.found.get("undone")]
    if len(stated) == len(outputs):
        return stated
    judged = []
    for output, plain, pct in zip(
        outputs, judge_plainly([o.samples for o in outputs], fs), distortion_pct, strict=True
    ):
        # The output alone does not show what a filter did to every beat alike.
        snr_db = -10 * np.log10(10 ** (-plain.snr_db / 10) + ((pct or 0) / 100) ** 2)
        if own := output.judgement:
            undone = np.zeros(len(snr_db), bool)
            for start_s, stop_s in output.found.get("undone_s", ()):
                undone[int(start_s / QUALITY_WINDOW_S) : math.ceil(stop_s / QUALITY_WINDOW_S)] = True
            snr_db = np.where(undone, np.fmin(own.snr_db, snr_db), own.snr_db)
        judged.append(replace(own or plain, snr_db=snr_db))
    return judged


def swamped_spans(lead: Judgement, fs: float, length: int, usual_power: float = 0.0) -> list[Span]:
    """The runs of windows that are too noisy to read. `usual_power` is that of the ECG in the record's leads."""
    limit_db = np.interp(
        0 if lead.doubt is None else lead.doubt, (0, MOST_DOUBT), (UNUSABLE_BELOW_DB, DOUBTFUL_BELOW_DB)
    )
    is_quiet = lead.power * 10 ** (-lead.snr_db / 10) < usual_power * 10 ** (QUIET_BELOW_DB / 10)
    swamped = (lead.snr_db < limit_db) & ~is_quiet
    if not swamped.any():
        return []
    # Two seconds between two swamped stretches are no safer for looking better.
    swamped[1:-1] |= swamped[:-2] & swamped[2:] & ~np.isnan(lead.snr_db[1:-1])
    return _in_samples(swamped, fs, length)


def beatless_spans(leads: Sequence[Judgement], fs: float, length: int) -> list[Span]:
    """From beat to beat, wherever none of these leads shows one for NO_BEATS_S. Gaps are left out."""
    beats = _shown_beats(leads)
    spans = []
    for first, last in _in_samples(np.any([lead.recorded for lead in leads], axis=0), fs, length):
        edges = np.concatenate([[first], beats[slice(*np.searchsorted(beats, (first, last)))], [last]])
        spans += [(int(edges[at]), int(edges[at + 1])) for at in np.flatnonzero(np.diff(edges) >= NO_BEATS_S * fs)]
    return spans


def heart_rate_bpm(leads: Sequence[Quality], fs: float) -> float | None:
    judged = [lead.judgement for lead in leads if lead.judgement]
    beats = _shown_beats(judged) if judged else np.zeros(0, np.int64)
    return mean_rate_bpm(beats, [lead.unusable for lead in leads if lead.judgement], fs)


def mean_rate_bpm(beats: Indices | FloatArray, unusable: Sequence[Stretches], fs: float) -> float | None:
    """Over the intervals in which some lead is usable, if there are any, and beats do not cease."""
    intervals = np.diff(beats)
    counted = intervals < NO_BEATS_S * fs
    usable = counted & are_usable(beats[:-1] + intervals / 2, unusable)
    chosen = intervals[usable if usable.any() else counted]
    return 60 * fs / float(chosen.mean()) if len(chosen) else None


def are_usable(places: FloatArray, unusable: Sequence[Stretches]) -> Mask:
    """Whether some lead is usable at each of these sorted places, given each lead's unusable stretches."""
    usable = np.ones((len(unusable), len(places)), bool)
    for lead, stretches in zip(usable, unusable, strict=True):
        for start, stop, _ in stretches:
            lead[slice(*np.searchsorted(places, (start, stop)))] = False
    return np.logical_or.reduce(usable)


def _shown_beats(leads: Sequence[Judgement]) -> Indices:
    beats: Indices = leads[0].beats[np.any([lead.shown for lead in leads], axis=0)]
    return beats


def _in_samples(windows: Mask, fs: float, length: int) -> list[Span]:
    edges = np.round(np.array(runs(windows)) * QUALITY_WINDOW_S * fs).astype(int).clip(0, length)
    return list(zip(*edges.tolist(), strict=True))
