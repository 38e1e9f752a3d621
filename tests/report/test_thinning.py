import numpy as np
import pytest
from scipy import signal

from ecgclean.report.plots.thinning import Lead, outline, spectrogram, spectrum


def test_the_spectrum_is_welchs():
    values = 1e4 + np.random.default_rng(0).standard_normal(20 * 1024)
    frequencies, power = spectrum(Lead(values, 256))
    expected = signal.welch(values, 256, nperseg=1024)
    assert frequencies == pytest.approx(expected[0])
    assert power[1:] == pytest.approx(expected[1][1:], rel=1e-6)


def test_a_spectrum_is_found_between_frequent_gaps():
    values = np.sin(2 * np.pi * 50 * np.arange(20_000) / 400)
    values[::300] = np.nan
    frequencies, power = spectrum(Lead(values, 400))
    assert frequencies[power.argmax()] == 50
    assert power.sum() * frequencies[1] == pytest.approx(0.5)


def test_the_spectrogram_follows_a_chirp_in_the_records_own_time():
    t = np.arange(60 * 500) / 500
    times, frequencies, power = spectrogram(Lead(signal.chirp(t, 20, 60, 200), 500, start_s=100))
    assert frequencies[power.argmax(axis=1)] == pytest.approx(20 + 3 * (times - 100), abs=1)


def test_the_outline_keeps_a_lone_spike_and_a_gap():
    values = np.zeros(650_000)
    values[123_457], values[400_000:420_000] = 7, np.nan
    times, low, high = outline(Lead(values, 100), leads=2)
    assert np.nanmax(high) == 7
    assert times[np.nanargmax(high)] == pytest.approx(1234.57, abs=3)
    assert times[np.isnan(low)][[0, -1]] == pytest.approx([4000, 4200], abs=9)
