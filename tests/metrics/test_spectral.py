import numpy as np
import pytest
from scipy import signal

from ecgclean.metrics.distortion import distortion_found
from ecgclean.metrics.scorer import score_leads
from tests.metrics.signals import ECG, FS, HEART, HUM, WHITE, T, filtered, score


def test_removed_rms_falls_into_its_bands():
    removed = sum(
        rms * np.sqrt(2) * np.sin(2 * np.pi * hz * T) for hz, rms in [(0.1, 0.4), (3, 0.3), (20, 0.2), (90, 0.1)]
    )
    by_band = score(ECG + removed, ECG)["removed_rms_by_band"]
    assert list(by_band.values()) == pytest.approx([0.4, 0.3, 0.2, 0.1], rel=0.05)


def test_the_mains_level_agrees_with_scipys_welch():
    clean = ECG + 0.05 * WHITE
    metrics = score(clean + HUM, clean + HUM / 10)
    frequencies, power = signal.welch(clean + HUM, FS, nperseg=1024)
    away = abs(frequencies - 50)
    expected = 10 * np.log10(power[away <= 0.25].mean() / np.median(power[(away > 1.5) & (away <= 6)]))
    assert metrics["line_before_db"] == pytest.approx(expected, abs=0.01)
    assert metrics["line_before_db"] - metrics["line_after_db"] == pytest.approx(20, abs=1)
    assert metrics["line_left_pct"] == pytest.approx(100 * HUM.std() / 10 / clean.std(), rel=0.1)
    assert metrics["estimated_error_pct"] == pytest.approx(metrics["line_left_pct"], rel=0.01)


def test_a_signal_without_beats_is_judged_by_its_spectrum():
    metrics = score(WHITE, 1.2 * WHITE)
    assert metrics["shape_change_pct"] is None
    assert metrics["off_line_added_pct"] == pytest.approx(20)
    assert metrics["estimated_error_pct"] == pytest.approx(20)
    assert "added 20%" in distortion_found(metrics)


def test_noise_that_happens_to_cancel_the_signal_is_not_taken_for_added_signal():
    rng, short = np.random.default_rng(2), ECG[: 10 * FS]
    for _ in range(100):
        noise = filtered(rng.normal(size=len(short)), "low", 5)
        assert score_leads([short + 0.7 * noise], [short], FS, beats=HEART.beats)[0]["off_line_added_pct"] == 0


def test_a_tone_that_a_filter_adds_to_ten_seconds_is_measured():
    short = ECG[: 10 * FS]
    tone = 0.3 * short.std() * np.sqrt(2) * np.sin(2 * np.pi * 83 * T[: len(short)])
    assert score(short, short + tone)["off_line_added_pct"] == pytest.approx(30, rel=0.1)
