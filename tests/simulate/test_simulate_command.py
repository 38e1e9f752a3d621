import json
import shlex

import numpy as np
import pytest
import wfdb
from click.testing import CliRunner

import ecgclean
from ecgclean.cli import group


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(line, status=0):
    result = CliRunner().invoke(group, shlex.split(line))
    assert result.exit_code == status, result.output
    return result


def signals(path):
    return np.array([channel.data for channel in ecgclean.read(str(path)).channels])


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_the_readme_commands_make_the_sample_data_again(sample_data, folder):
    for line in (sample_data / "README.md").read_text().splitlines():
        if line.startswith("ecgclean simulate"):
            run(line.removeprefix("ecgclean "))
    assert set(contents(folder / "sample_data")) == set(contents(sample_data)) - {"README.md"}
    for path in [*sample_data.glob("*.hea"), *sample_data.glob("*.csv")]:
        # Another processor's last bit can tip a sample into the next storage step.
        assert signals(folder / "sample_data" / path.name) == pytest.approx(signals(path), abs=1.01e-3)
    assert all("Simulated ECG" in path.read_text() for path in sample_data.glob("*.hea"))
    assert json.loads((sample_data / "table.report.json").read_text())["simulated"] == "ecg and noise"
    assert sum(map(len, contents(sample_data).values())) < 1_000_000


def test_wfdb_reads_the_record_its_truth_its_beats_and_its_reference():
    report = json.loads(
        run(
            "simulate -o a --leads 2 --duration 30 --fs 250 --heart-rate 100 --ectopic 0.2 --add-noise em:6 --json"
        ).stdout
    )
    noisy, truth, reference = (wfdb.rdrecord(name) for name in ("a", "a_truth", "a_ref"))
    assert (noisy.fs, noisy.sig_len, noisy.sig_name, reference.sig_name) == (
        250,
        7500,
        ["II", "V5"],
        ["ref_II", "ref_V5"],
    )
    noise = noisy.p_signal - truth.p_signal
    assert 10 * np.log10(truth.p_signal.var(axis=0) / noise.var(axis=0)) == pytest.approx([6, 6], abs=0.01)
    assert [channel["snr_db"] for channel in report["channels"]] == pytest.approx([6, 6])
    assert 0.8 < abs(np.corrcoef(noise[:, 1], reference.p_signal[:, 1])[0, 1]) < 0.9995
    beats = wfdb.rdann("a_truth", "atr")
    assert len(beats.sample) == pytest.approx(50, abs=2)
    assert set(beats.symbol) == {"N", "V"}
    assert (truth.p_signal[beats.sample, 0] > 0.5).all()


@pytest.mark.parametrize("suffix", [".hea", ".csv", ".edf"])
@pytest.mark.parametrize("reference_as", ["record", "channels"])
def test_every_format_holds_a_reference_that_cancels(suffix, reference_as, sample_data):
    source = shlex.quote(str(sample_data / "motion_truth"))
    run(f"simulate {source} --start 10 --stop 40 --add-noise em:0 -o a{suffix} --reference-as {reference_as}")
    reference = f"a_ref{suffix}" if reference_as == "record" else "ref"
    line = f"denoise a{suffix} --algo rls --lambda 1 --reference {reference} --truth a_truth{suffix} --json"
    metrics = json.loads(run(line).stdout)["channels"][0]["metrics"]
    assert metrics["snr_in_db"] == pytest.approx(0, abs=0.01)
    assert metrics["snr_out_db"] > 8


def test_other_channels_gaps_and_the_input_are_kept(folder):
    values = np.column_stack([np.sin(np.arange(2000) / 9), 90 + np.cos(np.arange(2000) / 40)])
    values[300:420, 0] = np.nan
    wfdb.wrsamp("own", 200, ["mV", "mmHg"], ["II", "ABP"], values, fmt=["16", "16"])
    before, stored = contents(folder), wfdb.rdrecord("own").p_signal
    run("simulate own --add-noise white:10 --add-noise bw:10 -o out/a")
    noisy = wfdb.rdrecord("out/a")
    assert np.array_equal(wfdb.rdrecord("out/a_truth").p_signal, stored, equal_nan=True)
    assert np.array_equal(noisy.p_signal[:, 1], stored[:, 1])
    assert np.array_equal(np.isnan(noisy.p_signal), np.isnan(stored))
    assert "Simulated noise" in noisy.comments[-1]
    assert wfdb.rdrecord("out/a_ref").sig_name == ["ref_white", "ref_bw"]
    assert all((folder / name).read_bytes() == content for name, content in before.items())


def test_a_rerun_replaces_its_own_result_and_the_seed_decides(folder):
    line = "simulate -o a --duration 5 --add-noise ma:6 --quiet --seed"
    assert run(f"{line} 1").output == ""
    first = contents(folder)
    run(f"{line} 2")
    assert contents(folder)["a.dat"] != first["a.dat"]
    run(f"{line} 1")
    assert contents(folder) == first
    assert "a_ref.dat" in run("simulate -o a --duration 5 --add-noise em:6 --reference-as none").stderr


@pytest.mark.parametrize("name", ["a.dat", "a_truth.hea", "a_truth.atr", "a_ref.dat", "a.report.json"])
def test_a_strangers_file_needs_force(name, folder):
    (folder / name).write_text("mine")
    line = "simulate -o a --duration 5 --add-noise ma:6"
    assert "--force" in run(line, 1).stderr
    assert contents(folder) == {name: b"mine"}
    run(f"{line} --force")
    assert (folder / name).read_bytes() != b"mine"


@pytest.mark.parametrize(
    "line", ["a_truth --add-noise em:6 -o a", "a --add-noise em:6 -o a", "--add-noise a_ref:6 -o a"]
)
def test_neither_the_input_nor_a_noise_record_is_overwritten(line, folder):
    run("simulate -o a --duration 5 --add-noise ma:6")
    before = contents(folder)
    assert "never overwritten" in run(f"simulate {line} --force", 1).stderr
    assert contents(folder) == before


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("-o a --add-noise pink:3", "pink"),
        ("-o a --leads 13", "--leads"),
        ("-o a --heart-rate fast", "--heart-rate"),
        ("-o a --duration 0", "--duration"),
        ("-o a --duration 24:00:00 --leads 12", "limit"),
        ("-o a --fs 5", "--fs"),
        ("-o a --start 3", "needs an INPUT"),
        ("-o -", "standard output"),
        ("rec -o a", "--add-noise"),
        ("rec -o a --add-noise em:6 --duration 5", "--duration"),
    ],
)
def test_a_wrong_call_names_its_cause_and_writes_nothing(line, cause, folder):
    assert cause in run(f"simulate {line}", 2).stderr
    assert not contents(folder)
