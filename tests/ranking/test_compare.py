import csv
from pathlib import Path

import pytest

import ecgclean
from ecgclean import registry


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


def test_a_flag_reaches_every_algorithm_that_has_it(sample_data):
    ranking = ecgclean.compare(sample_data / "table.csv", algos="lms,rls,notch", taps=3)
    assert {row["algo"]: row["params"].get("taps") for row in ranking.results} == {"lms": 3, "rls": 3, "notch": None}


def test_the_usual_algorithms_run_with_a_recorded_reference(sample_data):
    ranking = ecgclean.compare(sample_data / "motion", reference="ref", truth=sample_data / "motion_truth")
    assert ranking.best["algo"] in ("rls", "ekrls")
    assert ranking.report["input"]["channels"] == ["II"]
    assert all(result["status"] == "ok" for result in ranking.results)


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
