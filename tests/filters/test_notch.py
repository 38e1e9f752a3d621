import subprocess
import sys

import numpy as np
import pytest
from scipy import signal

from ecgclean.core.errors import UsageError
from ecgclean.core.stage import StageInput
from ecgclean.filters.notch import ALGORITHM


def notch(lead, fs, line="auto", quality=30.0, harmonics=1):
    return ALGORITHM.run(StageInput(fs, [lead]), {"line": line, "quality": quality, "harmonics": harmonics})[0]


@pytest.mark.parametrize(
    ("fs", "line", "quality", "harmonics", "notches"),
    [(500, 50, 30, 1, [50]), (360, 60, 5, 4, [60, 120]), (1000, 49.7, 80, 2, [49.7, 99.4]), (100, 60, 30, 3, [40])],
)
def test_the_middle_is_scipys_across_blocks(fs, line, quality, harmonics, notches):
    lead = expected = 100 + np.random.default_rng(0).standard_normal(300_000)
    for hz in notches:
        expected = signal.filtfilt(*signal.iirnotch(hz, quality, fs), expected)
    output = notch(lead, fs, line, quality, harmonics)
    assert output.found["notches_hz"] == pytest.approx(notches)
    np.testing.assert_allclose(output.samples[15000:-15000], expected[15000:-15000], rtol=0, atol=1e-9)


@pytest.mark.parametrize("seconds", [2, 20])
def test_the_ends_have_no_transient(ecg, hum, seconds):
    lead = ecg(seconds, 500)
    noisy = lead + hum(len(lead), 500, 50.03, {1: 5.0})
    assert np.abs(signal.filtfilt(*signal.iirnotch(50, 30, 500), noisy) - lead).max() > 1
    assert np.abs(notch(noisy, 500, 50).samples[:] - lead).max() < 0.04


@pytest.mark.parametrize(
    "gap", [slice(3000, 3001), slice(3000, 3020), slice(3000, 4000), slice(0, 700), slice(5, None, 41)]
)
def test_gaps_stay_and_do_not_ring(ecg, hum, gap):
    lead = ecg(20, 500)
    noisy = lead + hum(len(lead), 500, 50, {1: 2.0})
    noisy[gap] = np.nan
    cleaned = notch(noisy, 500, 50).samples[:]
    np.testing.assert_array_equal(np.isnan(cleaned), np.isnan(noisy))
    assert np.nanmax(np.abs(cleaned - lead)) < 0.04


def test_the_frequency_is_found(ecg, hum):
    output = notch(ecg(20, 360) + hum(7200, 360, 59.8, {1: 0.3}), 360)
    assert output.params["line"] == pytest.approx(59.8, abs=0.005)


def test_without_mains_the_lead_is_left_alone(ecg):
    lead = ecg(20, 360)
    output = notch(lead, 360)
    assert output.samples is lead
    assert "--line" in output.warnings[0]
    assert notch(lead, 360, "off").samples is lead


@pytest.mark.parametrize("lead", [np.full(1, 3.0), np.full(9, 3.0), np.full(4000, 1e9), np.full(50, np.nan)])
@pytest.mark.parametrize("fs", [100, 500])
def test_short_flat_and_empty_leads_pass(lead, fs):
    np.testing.assert_array_equal(notch(lead, fs, 50).samples[:], lead)


def test_mains_at_half_the_rate_is_removed(ecg):
    lead = ecg(20, 100)
    cleaned = notch(lead + (-1.0) ** np.arange(2000), 100, 50).samples[:]
    assert np.abs(cleaned - lead).max() < 0.04


def test_mains_that_aliases_to_an_offset_is_refused():
    with pytest.raises(UsageError, match="steady offset"):
        notch(np.zeros(500), 50, 50)


def test_scipy_signal_is_not_imported():
    script = (
        "import sys, numpy; from ecgclean.filters.notch_filter import Notch;"
        "Notch(500, 50, 30, 1).apply(numpy.ones(999)); sys.exit('scipy.signal' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
