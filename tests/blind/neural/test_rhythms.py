"""Giving back what a denoiser shrank. The signals are simulated, and the share that was kept is known."""

import numpy as np
import pytest
from scipy import signal

from ecgclean.blind.neural.network import Estimate
from ecgclean.blind.neural.rhythms import spare_rhythms
from ecgclean.simulate.heart import Heart, simulate_heart

FS = 250
TIME = np.arange(40 * FS) / FS
SLOW = simulate_heart(40, FS, seed=1, heart=Heart(rate_bpm=50))


def given_back(event, share_kept, seed):
    noise = 0.03 * np.random.default_rng(seed).standard_normal((1, len(TIME)))
    taken, zeros = noise + (1 - share_kept) * event, np.zeros_like(noise)
    spared, _ = spare_rhythms(SLOW.signal + event + noise, Estimate(zeros, taken, zeros, zeros, zeros == 0))
    return (taken - spared.noise)[0]


def share_of(event, x):
    """Slow baselines aside."""
    event, x = signal.sosfiltfilt(signal.butter(2, 0.5, "high", fs=FS, output="sos"), [event, x])
    return x @ event / (event @ event)


def lone_p_waves():
    return 0.15 * np.exp(-0.5 * ((TIME - (SLOW.beats[3:-3:6, None] / FS + 0.7)) / 0.02) ** 2).sum(axis=0)


def st_shift():
    shifted = simulate_heart(40, FS, seed=1, heart=Heart(rate_bpm=50, st_shift_mv=0.2))
    return (shifted.signal - SLOW.signal)[0] * np.interp(TIME, (13, 14, 26, 27), (0, 1, 1, 0))


def flutter():
    return 0.1 * np.sin(2 * np.pi * 5 * TIME) * np.interp(TIME, (14, 15, 21, 22), (0, 1, 1, 0))


@pytest.mark.parametrize("make", [lone_p_waves, st_shift, flutter])
@pytest.mark.parametrize("seed", range(2))
def test_a_wave_that_was_mostly_kept_comes_back_nearly_whole(make, seed):
    event = make()
    assert 0.85 < 0.7 + share_of(event, given_back(event, 0.7, seed)) < 1.1


@pytest.mark.parametrize("make", [lone_p_waves, flutter])
def test_a_wave_out_of_step_with_the_heart_that_was_taken_for_noise_stays_out(make):
    event = make()
    assert abs(share_of(event, given_back(event, 0, 0))) < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_next_to_nothing_of_plain_noise_comes_back(seed):
    assert given_back(0 * TIME, 1, seed).std() < 0.1 * 0.03
