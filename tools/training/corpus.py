"""The recordings to learn from, split so that the held-back patients and noise are never seen."""

from __future__ import annotations

import shutil
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np
import wfdb
from numpy.typing import NDArray
from scipy import signal

from ecgclean.blind.neural.frames import RATE_HZ
from ecgclean.core.samples import FloatArray
from ecgclean.dsp.qrs import find_beats

STRETCH = 18_000  # samples of each piece of ECG
NOISE_KINDS = ("bw", "ma", "em")

_HOLD_BACK_EVERY = 5
_TRAINING_SHARE_OF_NOISE = 0.75
_QUIET_SHARE = 0.4
_QUIET_SHARE_WITH_ECTOPY = 0.6
_USUAL_BEATS, _ODD_BEATS = "NLRejAaJS/", "VEFf!"


@dataclass(frozen=True)
class Stretch:
    leads: NDArray[np.float32]  # (leads, STRETCH)
    beats: NDArray[np.int64]
    odd: NDArray[np.bool_]  # which beats are ventricular


@dataclass(frozen=True)
class Corpus:
    holter: list[list[Stretch]]  # the quiet stretches of each patient
    resting: list[Stretch]
    noise: dict[str, FloatArray]  # (channels, samples)


def split(folder: Path) -> tuple[list[Path], list[Path]]:
    """Headers to train on and to hold back: every fifth in order of name, from the second on."""
    headers = sorted(folder.glob("*.hea"))
    if len(headers) < 2:
        raise SystemExit(f"{folder} holds fewer than two WFDB records. Give a folder in PhysioNet's layout.")
    held_back = headers[1::_HOLD_BACK_EVERY]
    return [header for header in headers if header not in held_back], held_back


def load_corpus(holter: Path, resting: Path, noise: Path) -> Corpus:
    noises = {kind: _read(noise / kind) for kind in NOISE_KINDS}
    return Corpus(
        [_quiet_stretches(header.with_suffix("")) for header in split(holter)[0]],
        [_looped(_read(header.with_suffix(""))) for header in split(resting)[0]],
        {kind: x[:, : int(_TRAINING_SHARE_OF_NOISE * x.shape[1])] for kind, x in noises.items()},
    )


def write_held_back(holter: Path, resting: Path, noise: Path, folder: Path) -> None:
    """A data folder with only what training never sees."""
    for source, name in ((holter, "mitdb"), (resting, "rest12")):
        (folder / name).mkdir(parents=True, exist_ok=True)
        for header in split(source)[1]:
            for file in source.glob(f"{header.stem}.*"):
                shutil.copyfile(file, folder / name / file.name)
    (folder / "nstdb").mkdir(exist_ok=True)
    for kind in NOISE_KINDS:
        length = wfdb.rdheader(str(noise / kind)).sig_len
        rest = wfdb.rdrecord(str(noise / kind), sampfrom=int(_TRAINING_SHARE_OF_NOISE * length))
        wfdb.wrsamp(kind, rest.fs, rest.units, rest.sig_name, rest.p_signal, write_dir=str(folder / "nstdb"))


def _read(base: Path) -> FloatArray:
    record = wfdb.rdrecord(str(base))
    x = np.nan_to_num(record.p_signal - np.nanmedian(record.p_signal, axis=0)).T
    ratio = Fraction(RATE_HZ / record.fs).limit_denominator(1000)
    return x if ratio == 1 else signal.resample_poly(x, ratio.numerator, ratio.denominator, axis=1, padtype="line")


def _without_mains(x: FloatArray) -> FloatArray:
    for hz in (50, 60):
        x = signal.filtfilt(*signal.iirnotch(hz, 150, RATE_HZ), x, axis=1)
    return x


def _quiet_stretches(base: Path) -> list[Stretch]:
    x = _without_mains(_read(base)).astype(np.float32)
    marks = wfdb.rdann(str(base), "atr")
    is_beat = np.array([symbol in _USUAL_BEATS + _ODD_BEATS for symbol in marks.symbol])
    beats = np.round(marks.sample[is_beat] * RATE_HZ / (marks.fs or RATE_HZ)).astype(np.int64)
    odd = np.array([symbol in _ODD_BEATS for symbol in marks.symbol])[is_beat]
    slow = signal.sosfiltfilt(signal.butter(2, (0.15, 0.6), "band", fs=RATE_HZ, output="sos"), x)
    fast = signal.sosfiltfilt(signal.butter(4, 65, "high", fs=RATE_HZ, output="sos"), x)
    starts = np.arange(0, x.shape[1] - STRETCH, STRETCH // 5)
    parts = [slice(start, start + STRETCH) for start in starts]
    inside = [(beats >= part.start) & (beats < part.stop) for part in parts]
    ectopic = np.array([odd[chosen].any() for chosen in inside])
    noisiness = np.array(
        [(slow[:, p].var(axis=1) + 10 * fast[:, p].var(axis=1)) / (x[:, p] - slow[:, p]).var(axis=1) for p in parts]
    )
    # The first lead counts most, as it is drawn most.
    overall = noisiness[:, 0] + 0.15 * noisiness[:, -1]
    quiet = overall <= np.quantile(overall, _QUIET_SHARE)
    if ectopic.any():
        quiet |= ectopic & (overall <= np.quantile(overall[ectopic], _QUIET_SHARE_WITH_ECTOPY))
    return [
        Stretch(x[:, parts[index]], beats[inside[index]] - starts[index], odd[inside[index]])
        for index in np.flatnonzero(quiet)
    ]


def _looped(x: FloatArray) -> Stretch:
    """A short record made long by joining its end to its start between two beats."""
    beats = find_beats(x, RATE_HZ)
    lead_in = int(0.35 * np.median(np.diff(beats)))
    beats = beats[beats >= lead_in]
    cycle = x[:, beats[0] - lead_in : beats[-1] - lead_in]
    length = cycle.shape[1]
    cycle = cycle - np.outer(cycle[:, -1] - cycle[:, 0], np.arange(length) / length)
    repeats = STRETCH // length + 1
    all_beats = (beats[:-1] - beats[0] + lead_in + length * np.arange(repeats)[:, None]).ravel()
    all_beats = all_beats[all_beats < STRETCH]
    leads = _without_mains(np.tile(cycle, repeats)[:, :STRETCH]).astype(np.float32)
    return Stretch(leads, all_beats, np.zeros(len(all_beats), bool))
