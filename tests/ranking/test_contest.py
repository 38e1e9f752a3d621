import json
from pathlib import Path

import numpy as np
import pytest

import ecgclean


def test_many_records_give_a_line_each_and_one_pooled_table(cli, sample_data):
    inputs = [sample_data / "motion_truth", "missing.csv", sample_data / "table_truth.csv"]
    call = ["--algo", "lms", "--mu", "0.01,0.1", "--add-noise", "white:0", "--stop", 10, "--json", "-o", "all.json"]
    documents = cli("sweep", *inputs, *call, status=1).documents
    pooled = json.loads(Path("all.json").read_text())
    assert sorted(document["input"]["path"] for document in documents) == sorted(map(str, inputs))
    assert [entry["path"] for entry in pooled["failed_inputs"]] == ["missing.csv"]
    for result in pooled["results"]:
        alone = [r["metrics"]["prd"] for d in documents for r in d.get("results", []) if r["label"] == result["label"]]
        assert len(alone) == 2
        assert result["metrics"]["prd"] == pytest.approx(np.mean(alone))


def test_results_depend_on_the_seed_and_not_on_the_cores(sample_data):
    def prds(**options):
        ranking = ecgclean.sweep(sample_data / "table_truth.csv", algo="nlms", add_noise=["em:6", "ma:6"], **options)
        assert ranking.report["noises"] == ["em:6+ma:6"]
        return [result["metrics"]["prd"] for result in ranking.results if result["rank"]]

    assert prds(jobs=1) == prds(jobs=3) != prds(seed=1)


def test_without_mains_or_truth_it_says_that_the_estimate_is_blind(cli, sample_data):
    assert "favours whatever changes least" in cli("sweep", sample_data / "motion_truth", "--algo", "lms").stderr


def test_too_much_work_is_refused():
    day = ecgclean.Record("day", (ecgclean.Channel("II", 500, np.broadcast_to(0.0, 86_400 * 500)),))
    for grid in ({"mu": "1e-4:1:log5000"}, {"taps": "1:300"}):
        with pytest.raises(ecgclean.UsageError, match="limit of 200,000,000,000"):
            ecgclean.sweep(day, algo="lms", **grid)


def test_a_bad_input_gets_one_message(cli, sample_data):
    result = cli("compare", sample_data / "rec", "--reference", "nowhere", "--json", status=1)
    assert result.stderr.count("Error") == 1
    assert "nowhere" in result.documents[0]["error"]


def test_variable_picks_the_array_in_every_way_of_calling(cli, ecg):
    np.savez("two.npz", short=ecg(10, 250), longer=ecg(12, 250))
    Path("s.toml").write_text('algo = "none"\nvariable = "longer"\n')
    given = ["two.npz", "--fs", 250, "--json"]
    reports = [
        cli("compare", *given, "--algos", "none", "--variable", "longer").documents[0],
        cli("sweep", *given, "--config", "s.toml").documents[0],
        cli("simulate", *given, "--variable", "longer", "--add-noise", "em:6", "-o", "noisy").documents[0],
        ecgclean.compare("two.npz", 250, algos="none", variable="longer").report,
        ecgclean.sweep("two.npz", 250, config="s.toml").report,
    ]
    assert [report["input"]["stop_s"] for report in reports] == [12] * 5
