"""A minute of simulated ECG and of noises, shared by the tests of the metrics."""

import numpy as np
from scipy import signal

from ecgclean.blind.mains.detection import find_lines
from ecgclean.metrics.scorer import score_leads
from ecgclean.simulate.heart import simulate_heart

FS = 360
HEART = simulate_heart(60, FS, seed=3)
ECG = HEART.signal[0]
T = np.arange(len(ECG)) / FS
WHITE = np.random.default_rng(0).normal(size=len(ECG))
HUM = 0.3 * np.cos(2 * np.pi * 50 * T)


def score(noisy, cleaned, truth=None):
    return score_leads([noisy], [cleaned], FS, [truth], find_lines([noisy], FS))[0]


def filtered(lead, kind, hz, fs=FS):
    return signal.sosfiltfilt(signal.butter(2, hz, kind, fs=fs, output="sos"), lead)
