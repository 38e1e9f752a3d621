"""The beats on screen: from the file that `denoise --beats` wrote, or else found when they are looked at."""

from __future__ import annotations

import csv
import math
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ecgclean.core.events import Alignment
from ecgclean.core.samples import FloatArray
from ecgclean.core.stage import StageInput
from ecgclean.io.channels import may_be_ecg
from ecgclean.io.wfdb.annotations import BEATS_SUFFIX
from ecgclean.metrics.quality import NO_BEATS_S, are_usable, mean_rate_bpm
from ecgclean.report.beat_list import seek_beats
from ecgclean.view.annotations import marks_in
from ecgclean.view.stored import Stored

_PIECE_S, _MARGIN_S = 30.0, 5.0  # Pieces are fixed in the record, so that beats stay put as the paper moves.
_SEAM_S = 0.03  # Two pieces may place the beat between them this far apart.
_LONGEST_SEARCH_S = 310.0
_MOST_LEADS, _MOST_SENT = 16, 20_000
_SURE = 0.7  # the confidence under which a beat is drawn as doubtful
# Python waits for this thread at exit. ONNX Runtime aborts if Ctrl-C cuts off one of the server's while it runs.
_SEARCHER = ThreadPoolExecutor(1)


class Beats:
    """Within, a beat is a row of its time and its confidence. `notes` tell of a file that cannot be read."""

    def __init__(self, stored: Stored) -> None:
        chosen = [stored.leads[index] for index in stored.choose_leads()]
        ecg = [lead for lead in chosen if may_be_ecg(lead.name, lead.units)]
        self.leads = [lead for lead in ecg if (lead.fs, lead.whole) == (ecg[0].fs, ecg[0].whole)][:_MOST_LEADS]
        # A short piece may not tell that the heart is a small animal's, where the whole record did.
        stages = [stage for entry in (stored.report or {}).get("channels", ()) for stage in entry["stages"]]
        self._heart_scale = max((stage["found"].get("heart_scale") or 1.0 for stage in stages), default=1.0)
        self._piece = lru_cache(1000)(self._search)
        self._stored, self.notes = None, []
        if (path := stored.beats_file) and self.leads:
            try:
                self._stored = _read(path, stored.span[0], min(lead.fs for lead in stored.leads))
            except (OSError, ValueError, KeyError, csv.Error):
                self.notes = [f"{path.name} cannot be read, so the beats are found anew."]

    def within(self, start_s: float, stop_s: float) -> dict[str, Any]:
        """Times count from `start_s`, and rates are over the interval before each beat. No times if it is too long."""
        if not self.leads or (self._stored is None and stop_s - start_s > _LONGEST_SEARCH_S):
            return {}
        beats = self._found(start_s - NO_BEATS_S, stop_s) if self._stored is None else self._stored
        first, last = np.searchsorted(beats[:, 0], (start_s - NO_BEATS_S, stop_s))
        times, confidence = beats[first:last].T
        intervals = np.diff(times, prepend=-np.inf)
        unusable = [[(*span, "") for span in lead.unusable] for lead in self.leads]
        sent = np.flatnonzero(times >= start_s)
        if len(sent) > _MOST_SENT:  # Every second beat would hide a bigeminy.
            sent = np.sort(np.random.default_rng(0).choice(sent, _MOST_SENT, replace=False))
        return {
            "start_s": start_s,
            "times": times[sent] - start_s,
            "rates_bpm": np.where(intervals < NO_BEATS_S, 60 / intervals, np.nan)[sent],
            "sure": ((confidence >= _SURE) & are_usable(times, unusable))[sent],
            "mean_bpm": mean_rate_bpm(times[times >= start_s], unusable, fs=1),
        }

    def _found(self, start_s: float, stop_s: float) -> FloatArray:
        first, last = self.leads[0].whole
        numbers = range(int(max(0, start_s - first) / _PIECE_S), math.ceil((min(stop_s, last) - first) / _PIECE_S))
        beats = np.concatenate([np.empty((0, 2)), *map(self._piece, numbers)])
        return beats[np.diff(beats[:, 0], prepend=-np.inf) > 2 * _SEAM_S]

    def _search(self, number: int) -> FloatArray:
        first = self.leads[0]
        middle_s = first.start_s + (number + 0.5) * _PIECE_S
        start, stop = first.sample_range((middle_s - _PIECE_S / 2 - _MARGIN_S, middle_s + _PIECE_S / 2 + _MARGIN_S))
        given = StageInput(first.fs / self._heart_scale, [lead.after[start:stop] for lead in self.leads])
        found = _SEARCHER.submit(seek_beats, given).result()
        if found is None or found.confidence is None:
            return np.empty((0, 2))
        beats = np.column_stack([first.start_s + (start + found.beats) / first.fs, found.confidence])
        own: FloatArray = beats[abs(beats[:, 0] - middle_s) < _PIECE_S / 2 + _SEAM_S]
        return own


def _read(path: Path, start_s: float, frame_rate: float) -> FloatArray:
    """In order, and each time once, whatever an edit has done to the file."""
    if path.suffix == BEATS_SUFFIX:
        marks = marks_in(path, Alignment(frame_rate, frame_rate, 0, None), start_s)
        rows = [(time, percent / 100) for time, _, percent in marks]
    else:
        with path.open(encoding="utf-8-sig", newline="") as file:
            table = csv.DictReader(file, restval="")
            rows = [(start_s + float(row["time_s"]), float(row["confidence"])) for row in table]
    beats = np.reshape(rows, (-1, 2))
    return beats[np.unique(beats[:, 0], return_index=True)[1]]
