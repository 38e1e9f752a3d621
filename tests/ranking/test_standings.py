import csv
from pathlib import Path

import pytest


def test_a_diverged_setting_is_a_marked_row(cli, motion):
    result = cli("sweep", *motion, "--algo", "lms", "--mu", "50,0.01", "-o", "all.csv")
    assert "diverged" in result.stderr
    assert not result.stdout
    good, bad = csv.DictReader(Path("all.csv").read_text().splitlines())
    assert (good["rank"], good["mu"], good["status"], good["reference"]) == ("1", "0.01", "ok", "recorded")
    assert (bad["rank"], bad["status"], bad["prd"]) == ("", "diverged", "")
    assert "stable" in bad["error"]


def test_with_everything_diverged_there_is_no_winner(cli, motion):
    cli("sweep", *motion, "--algo", "lms", "--mu", "50,60", "--save-config", "best.toml", "-o", "all.csv", status=1)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(("metric", "sign"), [("st-error", 1), ("kept_to_removed_db", -1), ("off_line_change_pct", 1)])
def test_rank_by(cli, motion, metric, sign):
    (report,) = cli(
        "sweep", *motion, "--algo", "rls", "--lambda", "0.99:1:lin4", "--rank-by", metric, "--json"
    ).documents
    values = [sign * result["metrics"][metric.replace("-", "_")] for result in report["results"]]
    assert values == sorted(values)
    assert values[0] < values[-1]
