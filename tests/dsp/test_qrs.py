import numpy as np
import pytest
import wfdb

from ecgclean.dsp.heart_scale import heart_scale
from ecgclean.dsp.qrs import find_beats
from ecgclean.simulate.heart import Heart, simulate_heart
from ecgclean.simulate.noise import add_noise, parse_noise


def distances(found, true):
    return np.abs(found[:, None] - true).min(axis=0)


@pytest.mark.parametrize(("fs", "rate_bpm"), [(100, 72), (360, 35), (360, 200), (2000, 72)])
def test_finds_every_simulated_beat(fs, rate_bpm):
    heart = simulate_heart(30, fs, heart=Heart(rate_bpm=rate_bpm))
    found = find_beats(add_noise(heart.signal, fs, [parse_noise("white:12"), parse_noise("bw:0")], 0).noisy, fs)
    assert distances(found, heart.beats[1:-1]).max() < 0.04 * fs
    assert len(found) == pytest.approx(len(heart.beats), abs=1)


@pytest.mark.parametrize("name", ["101", "119", "208"])
def test_finds_the_beats_that_the_database_marks(real_data, name):
    path = str(real_data / "mitdb" / name)
    marks = wfdb.rdann(path, "atr", sampto=108000)
    true = marks.sample[np.isin(marks.symbol, list("NVFASQ"))]
    found = find_beats(wfdb.rdrecord(path, sampto=108000).p_signal.T, 360)
    assert np.mean(distances(found, true) < 54) > 0.99
    assert np.mean(distances(true, found) < 54) > 0.98


@pytest.mark.parametrize("times_faster", [1, 3, 5, 11])
def test_follows_a_small_heart(ecg, times_faster):
    """An adult's ECG played faster: 216, 360 and 792 beats a minute."""
    beats = simulate_heart(60, 900).beats
    lead = ecg(60, 900, noise=0.03)[None]
    assert heart_scale(lead, 900 * times_faster) == pytest.approx(max(1, 0.6 * times_faster), rel=0.05)
    assert distances(find_beats(lead, 900 * times_faster), beats[1:-1]).max() < 0.04 * 900


@pytest.mark.parametrize("hz", [5, 50, 60])
def test_neither_fibrillation_nor_mains_passes_for_a_small_heart(ecg, hum, hz):
    assert heart_scale((ecg(30, 500) + hum(15000, 500, hz, {1: 1.0}))[None], 500) == 1
