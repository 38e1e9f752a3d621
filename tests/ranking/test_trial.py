import time
from pathlib import Path

import pytest

import ecgclean
from ecgclean.ranking import trial


def test_figures_are_those_of_denoise(sample_data):
    shared = {"truth": sample_data / "rec_truth", "channels": "V5"}
    for result in ecgclean.compare(sample_data / "rec", algos=["auto", "nlms"], **shared).results:
        alone = ecgclean.denoise(sample_data / "rec", algo=result["algo"], **shared).report["channels"][1]["metrics"]
        del alone["removed_rms_by_band"], alone["distortion_checked"], result["metrics"]["run_time_s"]
        assert result["metrics"] == pytest.approx(alone)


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
