import numpy as np
import pytest
from scipy import signal

from ecgclean.metrics.beats import dominant_beats
from ecgclean.metrics.excerpts import Excerpts
from ecgclean.simulate.heart import Heart, simulate_heart
from tests.metrics.signals import ECG, FS, HEART, WHITE, T, score


def test_beats_with_equal_r_and_s_waves_are_judged():
    wave = np.diff(signal.windows.gaussian(41, 4))
    lead = np.convolve(np.isin(np.arange(len(ECG)), HEART.beats), wave, "same") + 0.002 * WHITE
    assert score(lead, 0.8 * lead)["qrs_change_pct"] == pytest.approx(-20)


def test_rough_marks_are_aligned_and_false_ones_left_out():
    rng = np.random.default_rng(0)
    rough = HEART.beats + rng.integers(-8, 9, len(HEART.beats))
    marks = np.sort([*rough, *(HEART.beats[5:60:4] + 190)])
    found = dominant_beats([ECG + 0.03 * WHITE], marks, Excerpts(len(ECG), FS)).peaks
    offsets = found - HEART.beats[abs(found[:, None] - HEART.beats).argmin(axis=1)]
    assert len(found) >= len(HEART.beats) - 2
    assert np.ptp(offsets) <= 2


def test_of_two_common_shapes_one_is_kept():
    heart = simulate_heart(60, FS, seed=1, heart=Heart(ectopic_share=0.5))
    lead = heart.signal[0] * 1.0
    for beat in heart.beats[np.array(heart.kinds) == "V"]:
        lead[max(0, beat - 40) : beat + 40] *= -1
    found = dominant_beats([lead], heart.beats, Excerpts(len(lead), FS)).peaks
    assert len({heart.kinds[at] for at in abs(found[:, None] - heart.beats).argmin(axis=1)}) == 1


@pytest.mark.parametrize("lead", [WHITE, np.cumsum(WHITE), 50 * T + 0.01 * WHITE], ids=["white", "brown", "drift"])
def test_the_peaks_of_noise_are_no_heartbeats(lead):
    peaks = signal.find_peaks(signal.detrend(lead), distance=FS // 2)[0]
    assert dominant_beats([lead], peaks, Excerpts(len(lead), FS)) is None
