import numpy as np
import pytest

import ecgclean
from ecgclean.metrics.distortion import distorted_leads, distortion_found
from ecgclean.metrics.scorer import score_leads
from ecgclean.simulate.heart import Heart, simulate_heart
from ecgclean.simulate.noise import add_noise, parse_noise
from tests.metrics.signals import ECG, FS, HUM, WHITE, T, filtered, score


@pytest.mark.parametrize("noise", [0.2 * WHITE, HUM, np.sin(2 * np.pi * 0.2 * T)], ids=["white", "mains", "wander"])
def test_removing_exactly_the_noise_is_no_distortion(noise):
    metrics = score(ECG + noise, ECG)
    assert distortion_found(metrics) is None
    assert metrics["estimated_error_pct"] < 1


@pytest.mark.parametrize(
    ("settings", "distorts"),
    [
        ({"algo": "rls", "lambda_": 0.8}, True),
        ({"algo": "lms", "mu": 0.1}, True),
        *(({"algo": algo}, False) for algo in ("rls", "ekrls", "lms", "nlms", "vss-lms", "grad-lms", "notch", "auto")),
    ],
)
def test_the_report_says_when_settings_distort(settings, distorts):
    report = ecgclean.denoise(ECG + HUM + 0.02 * WHITE, FS, **settings).report
    assert report["channels"][0]["distorted"] is distorts
    assert any("distorted the ECG" in warning for warning in report["warnings"]) is distorts


@pytest.mark.parametrize("name", ["101", "118"])
def test_a_short_memory_is_flagged_on_every_real_lead(real_data, name):
    record = ecgclean.read(real_data / "mitdb" / name, stop=120)
    for settings, distorts in (({"algo": "rls", "lambda_": 0.8, "line": 60}, True), ({"algo": "auto"}, False)):
        assert [each["distorted"] for each in ecgclean.denoise(record, **settings).report["channels"]] == [distorts] * 2


@pytest.mark.parametrize("noise", ["em:-6", "ma:-6", "bw:-20", "white:0"])
def test_ten_seconds_of_heavy_noise_raise_no_false_alarm(noise):
    truth = simulate_heart(120, 250, seed=5, leads=3, heart=Heart(ectopic_share=0.1)).signal
    noisy = add_noise(truth, 250, [parse_noise(noise)]).noisy
    for before, true in zip(np.split(noisy, 12, axis=1), np.split(truth, 12, axis=1), strict=True):
        for left in (0, 0.3):
            scores = score_leads(list(before), list(true + left * (before - true)), 250)
            assert [distortion_found(each) for each in scores] == [None] * 3


def test_a_lead_too_noisy_to_show_its_beats_is_checked_at_those_of_another():
    buried = 0.15 * ECG + 0.2 * WHITE
    assert not score_leads([buried], [0.5 * buried], FS)[0]["distortion_checked"]
    assert distorted_leads([ECG, buried], [ECG, 0.5 * buried], FS) == [False, True]


def test_beats_that_were_wiped_out_are_found_in_the_input():
    assert score(ECG + 0.01 * WHITE, 0.01 * WHITE)["qrs_change_pct"] < -95


@pytest.mark.parametrize(("bpm", "fs"), [(20, 250), (72, 10_000), (300, 1000), (800, 2000), (800, 10_000)])
def test_any_heart_rate_and_sampling_rate(bpm, fs):
    faster = max(1, bpm / 100)  # The whole beat is compressed, as in a small animal.
    lead = simulate_heart(10 * faster, fs / faster, seed=1, heart=Heart(rate_bpm=bpm / faster)).signal[0]
    noisy = lead + 0.02 * np.random.default_rng(0).normal(size=len(lead))
    kept, shrunk = (score_leads([noisy], [size * lead], fs)[0] for size in (1, 0.8))
    assert (kept["distortion_checked"], distortion_found(kept)) == (True, None)
    assert shrunk["qrs_change_pct"] == pytest.approx(-20, abs=2)
    assert distortion_found(shrunk)


def test_the_truth_has_no_say_where_it_is_not_wanted():
    metrics = score(ECG, ECG, ECG + 0.05 * WHITE) | {"snr_gain_db": -3}
    assert "further from the truth" in distortion_found(metrics)
    assert distortion_found(metrics, use_truth=False) is None


def test_a_low_pass_for_humans_distorts_a_mouse(real_data):
    mouse = ecgclean.read(real_data / "field/animals/mouse", stop=10).channels[0]
    cleaned = [filtered(mouse.data, *band, mouse.fs) for band in (("low", 40), ("high", 0.5))]
    assert [distorted_leads([mouse.data], [each], mouse.fs) for each in cleaned] == [[True], [False]]


def test_real_noise_removed_from_real_fibrillation_is_no_distortion(real_data):
    noise = ecgclean.read(real_data / "nstdb/em").channels[0].data
    headers = sorted(real_data.glob("field/fibrillation/*.hea"))
    assert headers
    for number, header in enumerate(headers):
        record = ecgclean.read(header)
        start = int(record.comments[0].split("samples ")[1].split("-")[0])
        true = record.channels[0].data[start : start + 2500]
        noisy = true + noise[10_000 * number :][: len(true)]
        assert distortion_found(score_leads([noisy], [true], 250)[0]) is None
