import numpy as np
import pytest

from ecgclean.metrics.truth import Truth
from tests.metrics.signals import ECG, FS, HEART, WHITE, score


def test_a_shifted_st_level_is_measured_and_a_shifted_baseline_is_not():
    shifted = ECG.copy()
    for beat in HEART.beats:
        shifted[beat + 25 : beat + 70] += 0.05
    assert score(ECG, shifted, ECG)["st_error"] == pytest.approx(0.05)
    assert score(ECG, ECG + 0.05, ECG)["st_error"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("length", [0, 700, 4000])
def test_convergence_is_the_end_of_the_transient(length):
    cleaned = ECG + 0.01 * WHITE + (np.arange(len(ECG)) < length) * WHITE
    assert score(ECG + WHITE, cleaned, ECG)["samples_to_converge"] == pytest.approx(length, abs=3)


def test_the_st_level_of_a_fast_heart_is_read_before_its_next_beat():
    fs = 4 * FS  # At four times the rate, the simulated heart beats 288 times a minute.
    shifted = ECG.copy()
    for beat in HEART.beats:
        shifted[beat + 30 : beat + 110] += 0.05
    assert Truth(ECG, ECG, fs).errors(shifted)["st_error"] == pytest.approx(0.05)
