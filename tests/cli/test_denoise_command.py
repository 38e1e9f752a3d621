import hashlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import wfdb

from ecgclean import registry


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def files_here():
    return sorted(path.name for path in Path().iterdir())


def test_the_main_job_writes_a_record_and_a_report(call, sample_data):
    result = call("denoise", sample_data / "rec.dat", "--algo", "rls", "--lambda", "0.8")
    assert files_here() == ["rec_clean.dat", "rec_clean.hea", "rec_clean.report.json"]
    assert result.stdout == ""
    assert "distorted the ECG" in result.stderr
    assert wfdb.rdrecord("rec_clean").sig_name == ["II", "V5"]
    report = strict_json(Path("rec_clean.report.json").read_text())
    assert report["params"]["lambda"] == 0.8
    assert report["input"]["sha256"] == hashlib.sha256((sample_data / "rec.dat").read_bytes()).hexdigest()
    assert [channel["distorted"] for channel in report["channels"]] == [True, True]


def test_reported_snr_is_that_of_the_written_file(call, sample_data):
    result = call("denoise", sample_data / "rec", "--truth", sample_data / "rec_truth", "--json", "--quiet")
    truth, cleaned = wfdb.rdrecord(str(sample_data / "rec_truth")).p_signal, wfdb.rdrecord("rec_clean").p_signal
    expected = 10 * np.log10(truth.var(axis=0) / (cleaned - truth).var(axis=0))
    report = strict_json(result.stdout)
    assert [channel["metrics"]["snr_out_db"] for channel in report["channels"]] == pytest.approx(expected, abs=0.01)
    assert min(expected) > 14
    assert report["warnings"] == []
    assert result.stderr == ""


@pytest.mark.parametrize("algo", registry.NAMES)
@pytest.mark.parametrize("kind", ["gaps", "flat", "offset", "counts", "short", "empty lead"])
def test_every_algorithm_copes_with_awkward_signals(call, sample_data, algo, kind):
    x = wfdb.rdrecord(str(sample_data / "rec"), sampto=7200).p_signal
    if kind == "gaps":
        x[:5, 0] = x[900:1300, 0] = x[4000, :] = x[-3:, 1] = np.nan
    elif kind == "flat":
        x[:, 1] = 0.25
    elif kind == "empty lead":
        x[:, 1] = np.nan
    else:
        x = {"offset": x + 1e5, "counts": np.round(200 * x + 1024), "short": x[:9]}[kind]
    np.savetxt("in.csv", x, fmt="%.12g", delimiter=",", header="II,V5", comments="")
    report = strict_json(
        call("denoise", "in.csv", "--fs", 360, "--algo", algo, "-o", "out", "--format", "wfdb", "--json").stdout
    )
    cleaned = wfdb.rdrecord("out").p_signal
    assert np.array_equal(np.isnan(cleaned), np.isnan(x))
    assert [channel["missing"] for channel in report["channels"]] == np.isnan(x).sum(axis=0).tolist()
    for before, after in zip(x.T, cleaned.T, strict=True):
        if np.isfinite(before).any():
            assert np.nanstd(after) <= 1.1 * np.nanstd(before) + 1e-9


@pytest.mark.parametrize(
    ("args", "status", "words"),
    [
        (["nowhere.dat"], 1, "nowhere.dat"),
        (["empty.csv", "--fs", "360"], 1, "empty"),
        (["bare.csv"], 1, "--fs"),
        (["REC", "--channels", "V9"], 1, "1: V5"),
        (["REC", "--algo", "rls", "--lambda", "1.5"], 2, "(0, 1]"),
        (["REC", "--algo", "rls", "--lambda", "nan"], 2, "(0, 1]"),
        (["REC", "--algo", "rls", "--mu", "0.1"], 2, "not used by rls"),
        (["REC", "--algo", "lms", "--mu", "5"], 1, "--mu"),
        (["REC", "--algo", "rls", "--reference", "bare.csv", "--fs", "360"], 1, "too short"),
        (["REC", "--algo", "rls", "--reference", "nothing"], 1, "neither a channel"),
        (["REC", "--start", "20", "--stop", "0:10"], 2, "later --stop"),
        (["REC", "--start", "5:00"], 1, "--start"),
        (["REC", "-o", "a", "--out-dir", "b"], 2, "cannot be combined"),
        (["REC", "-o", "a.csv", "--format", "edf"], 2, "contradicts"),
        ([], 2, "No input"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(call, sample_data, args, status, words):
    Path("empty.csv").touch()
    Path("bare.csv").write_text("0.1\n0.3\n0.2\n" * 50)
    result = call("denoise", *(sample_data / "rec" if arg == "REC" else arg for arg in args), status=status)
    assert result.stderr.count("Error:") == 1
    assert words in result.stderr
    assert files_here() == ["bare.csv", "empty.csv"]


def test_only_an_unedited_earlier_result_is_replaced_without_force(call, sample_data):
    args = ("denoise", sample_data / "table.csv", "--algo", "notch")
    call(*args)
    call(*args)
    Path("table_clean.csv").write_text("my own notes")
    assert "--force" in call(*args, status=1).stderr
    assert Path("table_clean.csv").read_text() == "my own notes"
    call(*args, "--force")
    assert Path("table_clean.csv").stat().st_size > 10_000


@pytest.mark.parametrize("destination", [["-o", "table.csv"], ["--out-dir", "."], ["-o", "link.csv"]])
def test_an_input_is_never_overwritten(call, sample_data, destination):
    shutil.copy(sample_data / "table.csv", ".")
    Path("link.csv").symlink_to("table.csv")
    assert "input" in call("denoise", "table.csv", "--algo", "notch", "--force", *destination, status=1).stderr
    assert Path("table.csv").read_bytes() == (sample_data / "table.csv").read_bytes()


def test_a_reference_channel_passes_through(call, sample_data):
    args = ("--algo", "rls", "--reference", "ref", "--truth", sample_data / "motion_truth", "--json")
    lead, reference = strict_json(call("denoise", sample_data / "motion", *args).stdout)["channels"]
    assert lead["metrics"]["snr_gain_db"] > 10
    assert not reference["cleaned"]
    before, after = (wfdb.rdrecord(str(name)).p_signal[:, 1] for name in (sample_data / "motion", "motion_clean"))
    assert np.array_equal(before, after)


def test_estimate_line_gives_one_json_line_for_each_input(call, sample_data):
    inputs = [sample_data / name for name in ("rec", "table.csv", "rec_truth", "absent")]
    result = call("estimate-line", *inputs, "--json", status=1)
    fifty, sixty, clean, absent = map(strict_json, result.stdout.splitlines())
    assert fifty["channels"][0]["line"]["frequency_hz"] == pytest.approx(50, abs=0.5)
    assert sixty["channels"][0]["line"]["frequency_hz"] == pytest.approx(60, abs=0.5)
    assert not clean["channels"][0]["line"]["detected"]
    assert "absent" in absent["error"]
    assert "none found" in result.stderr


@pytest.mark.parametrize("command", ["denoise", "estimate-line", "sweep", "compare", "simulate"])
def test_help_loads_no_numerical_library(command):
    run = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "ecgclean", command, "-h"], capture_output=True, text=True
    )
    assert "Usage: ecgclean" in run.stdout
    assert "numpy" not in run.stderr


def test_the_common_path_loads_no_slow_library(sample_data, tmp_path):
    args = ["denoise", sample_data / "rec.dat", "-o", tmp_path / "out"]
    run = subprocess.run([sys.executable, "-X", "importtime", "-m", "ecgclean", *args], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert run.returncode == 0
    assert "numpy" in imported
    assert not imported & {"wfdb", "pandas", "matplotlib", "scipy.signal"}


def test_the_shell_completes_algorithms():
    from click.shell_completion import BashComplete

    from ecgclean.cli import group

    completions = BashComplete(group, {}, "ecgclean", "_ECGCLEAN_COMPLETE").get_completions(["denoise", "--algo"], "n")
    assert {"nlms", "notch", "none", "neural"} <= {completion.value for completion in completions}
