"""Fit the weights by which `auto` finds overlooked ectopic beats, and print them for blind/templates/overlooked.py.

python tools/fit_overlooked.py split/development

The examples are the hearts and noises that `neural` trains on, whose ventricular beats are known.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import optimize, signal, special
from training import events, hearts, noises
from training.corpus import Corpus, load_corpus

from ecgclean.blind import separation
from ecgclean.blind.neural.frames import RATE_HZ
from ecgclean.blind.templates.beats import distance_to_nearest
from ecgclean.blind.templates.overlooked import signs
from ecgclean.blind.templates.tracking import FEWEST_BEATS
from ecgclean.core.samples import FloatArray

_LEADS = 3000
_INTERPOLATED_SHARE = 0.4  # of the leads with room, which get a beat or two between the usual ones
_ROOM_FOR_A_BEAT_S = 0.75
_SNR_DB = (6, 6)  # mean and standard deviation
_BEAT = np.arange(-25, 88)  # samples around its mark
_LOST_BEAT_DB = 4.0  # A beat that is wholly lost costs as much as this fall of the lead's SNR.
_RIDGE = 2.0


def examples(corpus: Corpus) -> Iterator[tuple[FloatArray, ...]]:
    """For the candidates of each lead: signs, place in the rhythm, whether ventricular, and a wrong call's cost."""
    rng = np.random.default_rng(0)
    for _ in range(_LEADS):
        heart = hearts.invent_heart(corpus, rng)
        ectopic = heart.beats[heart.ventricular]
        if rng.random() < _INTERPOLATED_SHARE and hearts.usual_interval_s(heart.beats) > _ROOM_FOR_A_BEAT_S:
            event = events.odd_beats(corpus, rng, hearts.LENGTH, heart.beats)
            heart = replace(heart, ecg=heart.ecg + event.wave * hearts.qrs_height(heart.ecg, heart.beats))
            ectopic = np.sort(np.append(ectopic, event.added_beats))
        noise = noises.invent_noise(corpus, rng) * heart.ecg.std() * 10 ** (-rng.normal(*_SNR_DB) / 20)
        with mock.patch.object(separation, "with_overlooked_beats", lambda spectrum, beats: beats):
            found = separation.separate((heart.ecg + noise)[None].astype(float), RATE_HZ)
        if found.heart_scale != 1 or len(found.beats.dominant) <= FEWEST_BEATS:
            continue
        times_s, places, rows = signs(found.predicted + found.unpredicted, found.beats)
        if not len(times_s):
            continue
        error = noise - found.in_units(found.wander(), found.wideband(after_baseline=True))[0]
        beats = np.clip(np.rint(times_s * RATE_HZ).astype(int)[:, None] + _BEAT, 0, len(noise) - 1)
        worse = error[beats].var(axis=1) - signal.detrend(noise[beats]).var(axis=1)  # than if it were kept as it is
        harm = _LOST_BEAT_DB * np.clip(worse / heart.ecg[beats].var(axis=1), 0, 1)
        left_in = 10 * np.log10(1 + np.maximum(-worse, 0) * len(_BEAT) / len(noise) / error.var())
        apart_s = distance_to_nearest(times_s, ectopic / RATE_HZ)
        costs = np.where(apart_s < 0.15, harm, np.clip(left_in, 0.02, 3) * (apart_s > 0.4))
        yield rows, places, apart_s < 0.15, costs


def logistic_regression(rows: FloatArray, labels: FloatArray, costs: FloatArray) -> FloatArray:
    def loss(weights: FloatArray) -> tuple[float, FloatArray]:
        odds = rows @ weights
        total = costs @ (np.logaddexp(0, odds) - labels * odds) + _RIDGE * weights @ weights / 2
        return total, (costs * (special.expit(odds) - labels)) @ rows + _RIDGE * weights

    return optimize.minimize(loss, np.zeros(rows.shape[1]), jac=True).x


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the development folder that tools/split.py makes")
    found = examples(load_corpus(parser.parse_args().data))
    rows, places, ventricular, costs = map(np.concatenate, zip(*found, strict=True))
    kinds = [places == place for place in np.unique(places)]
    fits = [logistic_regression(rows[kind], ventricular[kind], costs[kind]) for kind in kinds]
    for weights in zip(*fits, strict=True):
        print(f"({', '.join(f'{weight:.2f}' for weight in weights)}),")


if __name__ == "__main__":
    main()
