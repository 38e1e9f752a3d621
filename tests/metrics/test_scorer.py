import numpy as np
import pytest
from scipy import stats

import ecgclean
from ecgclean.blind.mains.detection import find_lines
from ecgclean.metrics.distortion import distortion_found
from ecgclean.metrics.scorer import score_leads
from tests.metrics.signals import ECG, FS, HEART, HUM, WHITE, T, score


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


@pytest.mark.parametrize("noise", ["line:-15", "line@60:5"])
@pytest.mark.parametrize("algo", ["lms", "rls"])
def test_the_estimate_ranks_as_the_truth_does(noise, algo):
    ranking = ecgclean.sweep(ECG, FS, algo=algo, reference="line", add_noise=noise, rank_by="estimated_error_pct")
    errors = [result["metrics"]["prd"] for result in ranking.results if result["rank"]]
    assert stats.spearmanr(errors, range(len(errors)))[0] > 0.9
    assert errors[0] < 1.1 * min(errors)


@pytest.mark.parametrize("noise", [0, HUM], ids=["plain", "mains"])
def test_a_lead_left_alone_gets_the_figures_of_an_equal_copy(noise):
    lead = ECG + noise + 0.01 * WHITE
    assert score(lead, lead) == score(lead, lead.copy())


def numbers(metrics):
    flat = metrics | (metrics["removed_rms_by_band"] or {})
    return {name: value for name, value in flat.items() if isinstance(value, float)}


def test_leads_scored_together_get_the_figures_that_they_get_alone():
    gapped = np.where((T % 2) < 0.05, np.nan, ECG + HUM)
    noisy = [ECG + HUM, gapped, ECG, 1e-6 * (ECG + 0.1 * WHITE), np.full(len(T), np.nan), -ECG, ECG + 5 * HUM]
    cleaned = [ECG, gapped - HUM / 2, ECG, 0.8e-6 * ECG, noisy[4].copy(), -0.5 * ECG, ECG]
    lines = find_lines(noisy, FS)
    for number, together in enumerate(score_leads(noisy, cleaned, FS, lines=lines, beats=HEART.beats)):
        one = slice(number, number + 1)
        (alone,) = score_leads(noisy[one], cleaned[one], FS, lines=lines[one], beats=HEART.beats)
        assert numbers(together) == pytest.approx(numbers(alone), rel=0.02, abs=1e-4)


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_percentages_do_not_depend_on_the_unit(unit):
    noisy, cleaned = ECG + HUM + 0.05 * WHITE, 0.8 * ECG
    lines = find_lines([noisy], FS)
    usual, scaled = (score_leads([size * noisy], [size * cleaned], FS, lines=lines)[0] for size in (1, unit))
    names = [name for name in usual if name.endswith(("_pct", "_db"))]
    assert [scaled[name] for name in names] == pytest.approx([usual[name] for name in names], rel=1e-3)


def test_a_long_record_is_measured_at_the_beats_that_a_stage_found():
    beats = (HEART.beats + len(ECG) * np.arange(13)[:, None]).ravel()
    lead = np.tile(ECG, 13)
    assert score_leads([lead], [0.8 * lead], FS, beats=beats)[0]["qrs_change_pct"] == pytest.approx(-20)
    assert not score_leads([lead], [0.8 * lead], FS, beats=beats[:0])[0]["distortion_checked"]
