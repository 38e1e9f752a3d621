"""When a simulated heart beats, and with which kind of beat."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ecgclean.core.samples import FloatArray

NORMAL, VENTRICULAR, PACED = "N", "V", "/"

_MARGIN_S = 1.0  # beats just outside the record still reach into it
_SHORTEST_INTERVAL_S = 0.26  # about the ventricles' refractory period
_TACHYCARDIA_INTERVAL_S = 0.35  # 171 a minute
_MAYER_WAVE_HZ = 0.1  # the baroreflex's rhythm, which modulates the heart rate beside breathing


@dataclass(frozen=True)
class Heart:
    """The rhythm and the abnormalities of a simulated heart."""

    rate_bpm: float = 72.0
    ectopic_share: float = 0.0  # of beats that are ventricular and come early
    st_shift_mv: float = 0.0  # in lead II
    fibrillation: bool = False  # atrial
    paced: bool = False
    ventricular_at_s: float | None = None  # one ventricular beat, the first after this time
    tachycardia_s: tuple[float, float] | None = None  # start and stop of a ventricular run
    pause_s: tuple[float, float] | None = None  # the first beat after `start` is follcompensation by `length` with none


def beat_times(
    seconds: float, heart: Heart, breath_hz: float, rng: np.random.Generator
) -> tuple[FloatArray, list[str]]:
    """The time in seconds and the kind of each beat, from a little before the record to a little after it."""
    usual = 60 / heart.rate_bpm
    usual_kind = PACED if heart.paced else NORMAL
    lone_at = math.inf if heart.ventricular_at_s is None else heart.ventricular_at_s
    pause_at, pause = heart.pause_s or (math.inf, 0.0)
    run_start, run_stop = heart.tachycardia_s or (math.inf, math.inf)
    times, kinds = [-_MARGIN_S - usual * rng.random()], [usual_kind]
    compensation = 0.0
    while (now := times[-1]) < seconds + _MARGIN_S:
        interval, kind = usual * _variation(now, heart, breath_hz, rng), usual_kind
        by_chance = rng.random() < heart.ectopic_share and kinds[-1] != VENTRICULAR
        early = max(_SHORTEST_INTERVAL_S, rng.uniform(0.58, 0.7) * usual)
        if now >= pause_at:
            interval, pause_at, compensation = pause, math.inf, 0.0
        elif run_start <= now + early and now + _TACHYCARDIA_INTERVAL_S < run_stop:
            interval = _TACHYCARDIA_INTERVAL_S * rng.uniform(0.97, 1.03) if kinds[-1] == VENTRICULAR else early
            kind, compensation = VENTRICULAR, 0.0
        elif by_chance or now + early >= lone_at:
            # The sinus node keeps its time, so the next normal beat comes late by as much.
            interval, kind, compensation = early, VENTRICULAR, max(0.0, interval - early)
            lone_at = math.inf if now + early >= lone_at else lone_at
        else:
            interval, compensation = interval + compensation, 0.0
        times.append(now + max(_SHORTEST_INTERVAL_S, interval))
        kinds.append(kind)
    return np.array(times), kinds


def _variation(now: float, heart: Heart, breath_hz: float, rng: np.random.Generator) -> float:
    if heart.paced:
        return 1.0
    if heart.fibrillation:
        return 0.55 + rng.gamma(4.0, 0.45 / 4.0)
    waves = 0.035 * math.sin(2 * math.pi * breath_hz * now) + 0.025 * math.sin(2 * math.pi * _MAYER_WAVE_HZ * now)
    return 1 + waves + 0.012 * rng.standard_normal()
