import csv
import time
from pathlib import Path

import numpy as np
import pytest

import ecgclean
from ecgclean import registry
from ecgclean.ranking import trial
from ecgclean.ranking.examples import learning_curve


def test_each_noise_is_ranked_by_itself_and_references_are_marked(cli, sample_data):
    call = ["--algos", "none,notch,rls", "--add-noise", "line:0", "--add-noise", "em:6", "--json"]
    result = cli("compare", sample_data / "motion_truth", *call)
    rows = {(row["noise"], row["algo"]): row for row in result.documents[0]["results"]}
    assert [row["rank"] for row in rows.values()] == [1, 2, 3, 1, 2, 3]
    assert {algo: row["reference"] for (_, algo), row in rows.items()} == {
        "none": "blind", "notch": "blind", "rls": "recorded",
    }  # fmt: skip
    assert rows["em:6", "none"]["metrics"]["snr_out_db"] == pytest.approx(6)
    assert rows["line:0", "notch"]["metrics"]["snr_gain_db"] > 10
    # Sensor noise keeps even the best filter from perfection.
    assert 10 < rows["em:6", "rls"]["metrics"]["snr_gain_db"] < 35
    assert not rows["em:6", "notch"]["changed"]
    for word in ("Gain", "PRD", "MSE", "QRS", "ST", "Converges", "Time", "recorded", "blind", "unchanged"):
        assert word in result.stderr


def test_mix_adds_the_noises_together_and_reference_line_keeps_filters_blind(sample_data):
    ranking = ecgclean.compare(
        sample_data / "motion_truth", algos="lms", add_noise=["white:3", "line:3"], mix=True, reference="line"
    )
    assert (ranking.best["noise"], ranking.best["reference"]) == ("white:3+line:3", "blind")
    assert ranking.best["metrics"]["snr_in_db"] == pytest.approx(0, abs=0.1)


def test_configs_stand_beside_algorithms_and_the_table_is_an_estimate(cli, sample_data):
    Path("=harsh.toml").write_text('algo = "rls"\nlambda = 0.8\n')
    result = cli(
        "compare", sample_data / "table.csv", "--algos", "mains,none", "--config", "=harsh.toml", "-o", "t.csv"
    )
    rows = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [row["algo"] for row in rows] == ["mains", "rls", "none"]
    assert [row["distorted"] for row in rows] == ["false", "true", "false"]
    assert "harsh.toml" in rows[1]["label"]
    assert not rows[1]["label"].startswith("=")
    assert not any("snr" in column for column in rows[0])
    assert "estimate" in result.stderr


def test_figures_are_those_of_denoise(sample_data):
    shared = {"truth": sample_data / "rec_truth", "channels": "V5"}
    for result in ecgclean.compare(sample_data / "rec", algos=["auto", "nlms"], **shared).results:
        alone = ecgclean.denoise(sample_data / "rec", algo=result["algo"], **shared).report["channels"][1]["metrics"]
        del alone["removed_rms_by_band"], alone["distortion_checked"], result["metrics"]["run_time_s"]
        assert result["metrics"] == pytest.approx(alone)


def test_a_flag_reaches_every_algorithm_that_has_it(sample_data):
    ranking = ecgclean.compare(sample_data / "table.csv", algos="lms,rls,notch", taps=3)
    assert {row["algo"]: row["params"].get("taps") for row in ranking.results} == {"lms": 3, "rls": 3, "notch": None}


def test_the_usual_algorithms_run_with_a_recorded_reference(sample_data):
    ranking = ecgclean.compare(sample_data / "motion", reference="ref", truth=sample_data / "motion_truth")
    assert ranking.best["algo"] in ("rls", "ekrls")
    assert ranking.report["input"]["channels"] == ["II"]
    assert all(result["status"] == "ok" for result in ranking.results)


def test_a_named_reference_gets_the_added_noise_of_its_name(cli, sample_data):
    for name in ("ref_em", "ref_white"):
        Path(f"{name}.toml").write_text(f'algo = "rls"\nreference = "{name}"\n')
    call = ["--config", "ref_white.toml", "--config", "ref_em.toml", "--add-noise", "em:0", "--add-noise", "white:30"]
    (report,) = cli("compare", sample_data / "motion_truth", *call, "--mix", "--json").documents
    gains = {row["label"]: row["metrics"]["snr_gain_db"] for row in report["results"]}
    assert gains["ref_em.toml"] > 10 > 1 > gains["ref_white.toml"]
    assert "stood in" in report["warnings"][0]


def test_a_failing_candidate_does_not_stop_the_rest(cli, sample_data):
    Path("huge.toml").write_text('algo = "rls"\ntaps = 200\nharmonics = 3\n')
    result = cli("compare", sample_data / "table.csv", "--algos", "notch", "--config", "huge.toml", "--json", status=1)
    assert [row["status"] for row in result.documents[0]["results"]] == ["ok", "failed"]
    assert "the limit is 256" in result.stderr


def test_a_run_that_loaded_code_is_not_the_one_timed(monkeypatch, sample_data):
    import numba

    clock, runs, real = [0.0], [], trial.run_candidate

    def compiling_once(*arguments):
        clock[0] += 1 if runs else 100
        runs.append(None if runs else numba.njit(lambda: 1)())
        return real(*arguments)

    monkeypatch.setattr(trial, "run_candidate", compiling_once)
    monkeypatch.setattr(time, "thread_time", lambda: clock[0])
    assert ecgclean.compare(sample_data / "table.csv", algos="none").best["metrics"]["run_time_s"] == 1


@pytest.mark.skipif("neural" not in registry.NAMES, reason="no neural denoiser")
def test_neural_takes_part_when_named(sample_data):
    pytest.importorskip("onnxruntime")
    best = ecgclean.compare(sample_data / "table_truth.csv", algos="none,neural", add_noise="ma:0").best
    assert (best["algo"], best["reference"]) == ("neural", "blind")
    assert best["metrics"]["snr_gain_db"] > 3


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--algos lms,magic", "no algorithm 'magic'"),
        ("--algos ,", "--algos is empty"),
        ("--algos notch,auto --mu 0.1", "--mu is not used by notch or auto"),
        ("--mu 0.1,0.2", "--mu"),
        ("--mix", "--add-noise"),
        ("--config missing.toml", "missing.toml"),
    ],
)
def test_wrong_calls(cli, words, message):
    assert message in cli("compare", "missing.csv", *words.split(), status=2).stderr


def test_a_bad_input_gets_one_message(cli, sample_data):
    result = cli("compare", sample_data / "rec", "--reference", "nowhere", "--json", status=1)
    assert result.stderr.count("Error") == 1
    assert "nowhere" in result.documents[0]["error"]


@pytest.mark.parametrize(
    "call", [["compare", "--algos", "rls,notch"], ["sweep", "--algo", "rls", "--lambda", "0.99,1"]]
)
def test_pages_are_written(cli, sample_data, call):
    cli(*call, sample_data / "table_truth.csv", "--add-noise", "line:0", "--html", "page.html")
    assert "rls" in Path("page.html").read_text()


def test_a_learning_curve_is_the_error_power_over_time():
    error = np.tile([1.0, -1.0], 200_000) * np.repeat([3, 1], 200_000) + 5
    error[:200] = np.nan
    curve = learning_curve(error + 2, np.full(len(error), 2.0), 100)
    np.testing.assert_allclose(curve.values, [np.nan, *[9] * 999, *[1] * 1000])
    np.testing.assert_allclose(curve.times_s, np.arange(1, 4000, 2))
