"""Each metric against its definition, or against a change of known size."""

import numpy as np
import pytest
from scipy import signal, stats

import ecgclean
from ecgclean.blind.mains.detection import find_lines
from ecgclean.dsp import robust as windows
from ecgclean.metrics.scorer import distortion_found, score_leads
from ecgclean.simulate.heart import simulate_heart

FS = 360
HEART = simulate_heart(60, FS, seed=3)
ECG = HEART.signal[0]
T = np.arange(len(ECG)) / FS
WHITE = np.random.default_rng(0).normal(size=len(ECG))
HUM = 0.3 * np.cos(2 * np.pi * 50 * T)


def score(noisy, cleaned, truth=None):
    return score_leads([noisy], [cleaned], FS, [truth], find_lines([noisy], FS))[0]


@pytest.mark.parametrize("offset", [0, 1e7])
def test_errors_against_the_truth_follow_their_definitions(offset):
    rng = np.random.default_rng(1)
    truth = np.tile(ECG, 14)  # several blocks
    noisy, cleaned = truth + 0.1 * rng.normal(size=len(truth)), 0.9 * truth + 0.02 * rng.normal(size=len(truth)) + 3
    noisy[500:900] = cleaned[500:900] = np.nan
    metrics = score(noisy + offset, cleaned + offset, truth + offset)
    d, o, s = (each[np.isfinite(noisy)] for each in (noisy, cleaned, truth))
    error = o - s - (o - s).mean()
    expected = {
        "snr_in_db": 10 * np.log10(s.var() / (d - s).var()),
        "snr_out_db": 10 * np.log10(s.var() / error.var()),
        "snr_gain_db": 10 * np.log10((d - s).var() / error.var()),
        "mse": error.var(),
        "rmse": error.std(),
        "prd": 100 * error.std() / s.std(),
        "max_abs_error": abs(error).max(),
        "correlation": stats.pearsonr(o, s)[0],
        "kept_to_removed_db": 10 * np.log10(((o + offset) ** 2).sum() / ((d - o) ** 2).sum()),
        "output_mean_square": ((o + offset) ** 2).mean(),
        "removed_rms": np.sqrt(((d - o) ** 2).mean()),
        "removed_ac_rms": (d - o).std(),
        "removed_pct": 100 * (d - o).std() / o.std(),
    }
    assert {name: metrics[name] for name in expected} == pytest.approx(expected, rel=1e-6)


def test_a_shrunken_qrs_is_measured_with_and_without_the_truth():
    metrics = score(ECG, 0.85 * ECG, ECG)
    assert metrics["qrs_error_pct"] == pytest.approx(15)
    assert metrics["qrs_change_pct"] == pytest.approx(-15)
    assert metrics["shape_change_pct"] == pytest.approx(15, abs=0.1)
    assert metrics["off_line_change_pct"] == pytest.approx(15)
    assert "QRS amplitude changed by -15%" in distortion_found(metrics)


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


@pytest.mark.parametrize("noise", [0.2 * WHITE, HUM, np.sin(2 * np.pi * 0.2 * T)], ids=["white", "mains", "wander"])
def test_removing_exactly_the_noise_is_no_distortion(noise):
    metrics = score(ECG + noise, ECG)
    assert distortion_found(metrics) is None
    assert metrics["estimated_error_pct"] < 1


def test_beats_with_equal_r_and_s_waves_are_judged():
    wave = np.diff(signal.windows.gaussian(41, 4))
    lead = np.convolve(np.isin(np.arange(len(ECG)), HEART.beats), wave, "same") + 0.002 * WHITE
    assert score(lead, 0.8 * lead)["qrs_change_pct"] == pytest.approx(-20)


def test_a_signal_without_beats_is_judged_by_its_spectrum():
    metrics = score(WHITE, 1.2 * WHITE)
    assert metrics["shape_change_pct"] is None
    assert metrics["off_line_added_pct"] == pytest.approx(20)
    assert metrics["estimated_error_pct"] == pytest.approx(20)
    assert "added 20%" in distortion_found(metrics)


@pytest.mark.parametrize(
    "lead",
    [np.zeros(5000), np.full(5000, np.nan), ECG[:1], ECG[:20], ECG[:300], np.where(WHITE > 1, np.nan, ECG)],
    ids=["flat", "missing", "one", "twenty", "short", "riddled"],
)
@pytest.mark.filterwarnings("error")
def test_what_cannot_be_known_is_none(lead):
    metrics = score_leads([lead], [lead.copy()], FS, [lead])[0]
    assert metrics["snr_out_db"] is metrics["kept_to_removed_db"] is None
    assert all(np.isfinite(value) for value in metrics.values() if isinstance(value, float))
    assert distortion_found(metrics) is None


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


@pytest.mark.parametrize("noise", ["line:-15", "line@60:5"])
@pytest.mark.parametrize("algo", ["lms", "rls"])
def test_the_estimate_ranks_as_the_truth_does(noise, algo):
    ranking = ecgclean.sweep(ECG, FS, algo=algo, reference="line", add_noise=noise, rank_by="estimated_error_pct")
    errors = [result["metrics"]["prd"] for result in ranking.results if result["rank"]]
    assert stats.spearmanr(errors, range(len(errors)))[0] > 0.9
    assert errors[0] < 1.1 * min(errors)


@pytest.mark.parametrize("length", [1, 2, 7, 40])
def test_the_quick_helpers_agree_with_numpy(length):
    values = WHITE[: 2 * length : 2]
    assert windows.percentile(values, 95) == pytest.approx(np.percentile(values, 95))
    assert windows.median(values) == pytest.approx(np.median(values))
    expected = np.lib.stride_tricks.sliding_window_view(values, length // 2 + 1)
    np.testing.assert_array_equal(windows.windows(values, length // 2 + 1), expected)
