import numpy as np
import pytest


@pytest.fixture(scope="session")
def fast_heart():
    """A simulated rodent's lead in mV: P, R, S and J waves, with each interval off by a share `jitter`."""

    def make(seconds, fs, rate_bpm, jitter=0.0, noise=0.01):
        rng, times = np.random.default_rng(rate_bpm), np.arange(seconds * fs) / fs
        beats = np.cumsum(60 / rate_bpm * (1 + jitter * rng.standard_normal(seconds * rate_bpm // 50))) - 0.1
        phase = np.interp(times, beats, np.arange(len(beats))) % 1
        waves = [(0.15, 0.035, 0.12), (0.5, 0.02, 1.0), (0.55, 0.02, -0.4), (0.63, 0.05, 0.2)]
        lead = sum(size * np.exp(-0.5 * ((phase - at) / width) ** 2) for at, width, size in waves)
        return lead + noise * rng.standard_normal(len(times))

    return make
