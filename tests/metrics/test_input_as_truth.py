import numpy as np
import pytest
from scipy import signal

import ecgclean
from ecgclean.blind.mains.detection import find_lines
from ecgclean.metrics.input_as_truth import InputAsTruth
from ecgclean.metrics.truth import Truth
from ecgclean.simulate.heart import Heart, simulate_heart
from ecgclean.simulate.noise import add_noise, parse_noise
from tests.metrics.signals import ECG, FS, HUM, WHITE, T, filtered

WANDER = 0.3 * np.sin(2 * np.pi * 0.13 * T) + 0.1 * np.sin(2 * np.pi * 0.37 * T) + 0.01 * T
INPUT = ECG + WANDER + HUM / 5 + 2
ADDED = 0.05 * WHITE


def errors(cleaned, added=ADDED, given=INPUT):
    return InputAsTruth(given, given + added, FS, find_lines([given], FS)[0]).errors(cleaned)


@pytest.mark.parametrize("kept", [0, WANDER, HUM / 5, WANDER / 2], ids=["none", "wander", "mains", "half"])
def test_the_inputs_own_wander_and_mains_may_go_or_stay(kept):
    assert errors(ECG + kept + ADDED / 2)["snr_gain_db"] == pytest.approx(6, abs=0.3)


@pytest.mark.parametrize("seconds", [10, 60])
@pytest.mark.parametrize("noise", ["bw:0", "line:0"])
def test_added_noise_that_is_left_is_never_excused(noise, seconds):
    given = INPUT[: seconds * FS]
    added = add_noise([given], FS, [parse_noise(noise)]).noisy[0] - given
    assert errors(given + added, added, given)["snr_gain_db"] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    "harm",
    [
        lambda lead: signal.sosfilt(signal.butter(1, 1, "high", fs=FS, output="sos"), lead),
        lambda lead: filtered(lead, "high", 1),
        lambda lead: signal.filtfilt(*signal.iirnotch(50, 2, FS), lead),
        lambda lead: 0.8 * lead,
    ],
    ids=["causal high-pass", "high-pass", "wide notch", "shrinking"],
)
def test_harm_to_the_ecg_counts_as_it_does_against_a_clean_truth(harm):
    expected = Truth(ECG, ECG + ADDED, FS).errors(harm(ECG))
    found = errors(harm(ECG))
    unexcused = errors(ECG)  # What wander leaks out of its band, at the record's ends.
    assert unexcused["snr_out_db"] > 33
    for name in ("rmse", "st_error"):
        assert 0.9 * expected[name] < found[name] < 1.1 * expected[name] + unexcused[name]


def test_a_slow_hearts_own_rate_is_not_wander():
    slow = simulate_heart(60, FS, heart=Heart(rate_bpm=30)).signal[0]
    harmed = filtered(slow, "high", 0.67)
    expected = Truth(slow, slow + ADDED, FS).errors(harmed)["rmse"]
    assert errors(harmed, given=slow)["rmse"] == pytest.approx(expected, rel=0.05)


def test_gaps_stay_out_and_several_minutes_join_up():
    given, added, clean = (np.tile(each, 3) for each in (INPUT - 0.01 * T, ADDED, ECG))
    given = given + np.repeat([0, 0.2, 0.1], len(T)) * np.tile(np.hanning(len(T)), 3)
    given[5000:5100] = clean[5000:5100] = np.nan
    assert errors(clean + added / 2, added, given)["snr_gain_db"] == pytest.approx(6, abs=1)


def test_a_given_truth_excuses_nothing():
    ranking = ecgclean.compare(INPUT + ADDED, FS, algos="baseline", truth=INPUT)
    cleaned = ecgclean.denoise(INPUT + ADDED, FS, algo="baseline").signal
    assert ranking.best["metrics"]["rmse"] == pytest.approx(np.std(cleaned - INPUT))


def test_the_self_test_does_not_condemn_the_default():
    best = ecgclean.compare(INPUT, FS, algos="auto,none", add_noise="ma:6").best
    assert (best["label"], best["distorted"]) == ("auto", False)
