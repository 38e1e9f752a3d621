"""`--beats`, `Result.beats`, `no_beats` and the heart rate. Simulated but for the tests that take `real_data`."""

import csv
import json

import numpy as np
import pytest
import wfdb
from scipy import signal

import ecgclean
from ecgclean.simulate.heart import Heart, simulate_heart
from ecgclean.simulate.noise import add_noise, parse_noise

FS = 360


def noisy(truth, *specs, fs=FS):
    return add_noise(truth, fs, [parse_noise(spec) for spec in specs or ("white:25",)], seed=1).noisy.T.squeeze()


def inner(beats, length, fs=FS):
    return beats[(beats > fs / 2) & (beats < length - fs / 2)]


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("algo", ["auto", "neural", "none", "rls", "bandpass"])
def test_beats_lie_on_the_r_peak_after_any_algorithm(algo):
    heart = simulate_heart(30, FS, leads=2)
    result = ecgclean.denoise(noisy(heart.signal, "white:30", "line:25"), FS, algo=algo)
    tops = np.array([at - 15 + heart.signal[0, at - 15 : at + 15].argmax() for at in inner(heart.beats, 30 * FS)])
    assert inner(result.beats * FS, 30 * FS) == pytest.approx(tops, abs=1.01)
    assert result.report["heart_rate_bpm"] == pytest.approx(60 * FS / np.diff(heart.beats).mean(), abs=0.5)
    assert result.report["no_beats"] == []


@pytest.mark.parametrize(
    "heart",
    [
        Heart(ectopic_share=0.3),
        Heart(paced=True),
        Heart(fibrillation=True, rate_bpm=140),
        Heart(tachycardia_s=(10, 16)),
    ],
    ids=["ectopic", "paced", "fast atrial fibrillation", "ventricular tachycardia"],
)
def test_every_kind_of_beat_is_found_once_in_noise(heart):
    made = simulate_heart(30, FS, heart=heart)
    result = ecgclean.denoise(noisy(made.signal, "bw:3", "ma:12"), FS)
    assert inner(result.beats * FS, 30 * FS) == pytest.approx(inner(made.beats, 30 * FS), abs=0.05 * FS)
    assert result.report["channels"][0]["unusable"] == []


def test_a_mouse_whose_rate_changes_has_its_beats():
    slow, fast = (
        simulate_heart(40, 250, heart=Heart(rate_bpm=rate)) for rate in (58, 80)
    )  # played eight times as fast
    beats = ecgclean.denoise(noisy(np.hstack([slow.signal, fast.signal]), fs=250), 2000).beats
    assert len(beats) == pytest.approx(len(slow.beats) + len(fast.beats), abs=2)


@pytest.mark.parametrize("algo", ["auto", "mains"])
def test_a_lead_that_comes_off_has_no_beats_and_is_warned_of(algo):
    truth = simulate_heart(40, FS).signal
    truth[:, 10 * FS : 25 * FS] = 0
    result = ecgclean.denoise(noisy(truth), FS, algo=algo)
    (stretch,) = result.report["no_beats"]
    assert stretch == {"start_s": pytest.approx(9.6, abs=0.5), "stop_s": pytest.approx(25.4, abs=0.5)}
    assert result.report["channels"][0]["no_beats"] == [stretch]
    assert result.report["channels"][0]["unusable"] == []
    assert "No beat was found" in result.report["warnings"][0]
    assert not any((result.beats > 10) & (result.beats < 25))
    assert result.report["heart_rate_bpm"] == pytest.approx(72, abs=3)


def test_one_lead_that_comes_off_costs_no_beat():
    heart = simulate_heart(40, FS, leads=2)
    heart.signal[0, 10 * FS : 25 * FS] = 0
    result = ecgclean.denoise(noisy(heart.signal), FS)
    assert inner(result.beats * FS, 40 * FS) == pytest.approx(inner(heart.beats, 40 * FS), abs=0.03 * FS)
    assert [len(part["no_beats"]) for part in (result.report, *result.report["channels"])] == [0, 1, 0]
    assert "while other leads have some" in result.report["warnings"][0]


def test_a_rhythmic_artefact_in_one_lead_does_not_outvote_a_clean_lead():
    heart = simulate_heart(40, FS, leads=2, heart=Heart(rate_bpm=60))
    pulses = simulate_heart(120, FS / 3, seed=2).signal[0]
    x = np.column_stack([noisy(heart.signal[:1]), noisy(0.3 * heart.signal[1:] + pulses, "white:3")])
    beats = ecgclean.denoise(x, FS).beats * FS
    assert inner(beats, 40 * FS) == pytest.approx(inner(heart.beats, 40 * FS), abs=0.03 * FS)


def test_ventricular_fibrillation_has_no_beats():
    band = signal.butter(2, (4, 6.5), "band", fs=FS, output="sos")
    waves = signal.sosfilt(band, np.random.default_rng(1).standard_normal(20 * FS))
    truth = np.hstack([simulate_heart(15, FS).signal, 0.3 * waves[None] / waves.std()])
    result = ecgclean.denoise(noisy(truth), FS)
    assert result.beats.max() < 16
    assert result.report["no_beats"][-1]["stop_s"] == 35


def test_p_waves_that_go_on_in_asystole_stay_and_are_no_beats():
    time, truth = np.arange(50 * FS) / FS, simulate_heart(50, FS).signal
    atrial = 0.15 * np.exp(-0.5 * ((time - np.arange(10.5, 40, 0.8)[:, None]) / 0.025) ** 2).sum(axis=0)
    truth[:, 10 * FS : 40 * FS] = 0
    result = ecgclean.denoise(noisy(truth + atrial, "white:30"), FS)
    assert not any((result.beats > 10.2) & (result.beats < 39.8))
    assert np.polyfit(atrial[11 * FS : 39 * FS], result.signal[11 * FS : 39 * FS], 1)[0] > 0.9


def test_a_gap_is_no_pause():
    lead = noisy(simulate_heart(40, FS).signal)
    lead[10 * FS : 25 * FS] = np.nan
    assert ecgclean.denoise(lead, FS).report["no_beats"] == []


def test_a_channel_that_is_no_ecg_has_no_say_in_the_beats():
    ecg, other = (noisy(simulate_heart(20, FS, heart=Heart(rate_bpm=rate)).signal) for rate in (60, 95))
    channels = ecgclean.Channel("ABP", FS, other, "mmHg"), ecgclean.Channel("II", FS, ecg, "mV")
    both = ecgclean.denoise(ecgclean.Record("two", channels), channels="all")
    assert both.beats == pytest.approx(ecgclean.denoise(ecg, FS).beats, abs=0.01)


def test_a_small_quiet_lead_beside_large_ones_is_usable():
    leads = simulate_heart(10, 500, leads=12).signal
    leads[5] *= 0.025 / leads[5].std()
    report = ecgclean.denoise(leads.T + np.random.default_rng(0).normal(0, 0.016, (5000, 12)), 500).report
    assert report["channels"][5]["unusable"] == []


def test_the_files_hold_the_beats_and_go_with_a_run_that_does_not_ask_for_them(call, sample_data, tmp_path):
    expected = np.rint(ecgclean.denoise(sample_data / "rec").beats * FS)
    call("denoise", sample_data / "rec", "--beats", "-o", tmp_path / "a")
    marks = wfdb.rdann(str(tmp_path / "a"), "beats")
    assert np.array_equal(marks.sample, expected)
    assert set(marks.symbol) == {"N"} and np.median(marks.num) > 80
    call("denoise", sample_data / "rec", "--beats", "-o", tmp_path / "b.csv")
    rows = rows_of(tmp_path / "b.beats.csv")
    assert list(rows[0]) == ["time_s", "sample", "confidence", "usable"]
    assert [float(row["time_s"]) * FS for row in rows] == pytest.approx(expected, abs=0.01)
    assert {row["usable"] for row in rows} == {"true"}
    assert "b.beats.csv" in (tmp_path / "b.report.json").read_text()
    call("denoise", sample_data / "rec", "-o", tmp_path / "a")
    assert not (tmp_path / "a.beats").exists()


def test_a_table_of_beats_is_not_taken_for_a_record(call, sample_data, tmp_path):
    call("denoise", sample_data / "table.csv", "--beats", "--algo", "mains", "-o", tmp_path / "in" / "one.csv")
    (tmp_path / "in" / "one.report.json").unlink()
    call("denoise", tmp_path / "in", "--algo", "none", "--out-dir", tmp_path / "out")
    assert len(rows_of(tmp_path / "out" / "ecgclean-summary.csv")) == 1


def test_the_summary_sorts_records_by_their_noise(call, tmp_path):
    for name, snr_db in (("calm", 30), ("rough", 3)):
        truth = simulate_heart(10, FS, leads=2, heart=Heart(rate_bpm=90)).signal
        np.savetxt(tmp_path / f"{name}.csv", noisy(truth, f"em:{snr_db}"), delimiter=",")
    call("denoise", tmp_path, "--fs", FS, "--out-dir", tmp_path / "out")
    calm, rough = rows_of(tmp_path / "out" / "ecgclean-summary.csv")
    assert float(rough["worst_lead_snr_db"]) <= float(rough["median_snr_db"]) < float(calm["worst_lead_snr_db"]) - 3
    assert float(calm["heart_rate_bpm"]) == pytest.approx(90, abs=3)
    leads = json.loads((tmp_path / "out" / "rough.report.json").read_text())["channels"]
    worst = max((lead["metrics"] for lead in leads), key=lambda metrics: abs(metrics["qrs_change_pct"]))
    assert float(rough["qrs_change_margin_pct"]) == pytest.approx(worst["qrs_change_margin_pct"], abs=0.001)


def test_the_cardiologists_beats_are_found(real_data):
    base = str(real_data / "mitdb" / "119")
    marks = wfdb.rdann(base, "atr", sampto=300 * FS)
    marked = marks.sample[np.isin(marks.symbol, ["N", "V"])]
    found = ecgclean.denoise(ecgclean.read(base, stop=300)).beats * FS
    assert inner(found, 300 * FS) == pytest.approx(inner(marked, 300 * FS), abs=0.05 * FS)


def test_a_large_artefact_does_not_shift_the_quiet_time_before_it(real_data):
    result = ecgclean.denoise(real_data / "misread" / "level_after_artefact.csv")
    lead = result.record.channels[0]
    seconds = lead.data[: 35 * round(lead.fs)].reshape(35, -1)
    assert abs(np.median(seconds, axis=1)).max() < 0.1


def test_a_stack_has_one_table_of_beats_that_counts_from_before_the_padding(call, tmp_path):
    leads = [noisy(simulate_heart(10, FS, seed, leads=2).signal) for seed in range(2)]
    np.save(tmp_path / "a.npy", [np.pad(leads[0], ((0, 100), (0, 0))), np.pad(leads[1], ((100, 0), (0, 0)))])
    call("denoise", tmp_path / "a.npy", "--fs", FS, "--beats", "-o", tmp_path / "b.npy")
    rows = rows_of(tmp_path / "b.beats.csv")
    for number, lead in enumerate(leads):
        listed = [int(row["sample"]) for row in rows if row["record"] == str(number)]
        assert listed == pytest.approx(ecgclean.denoise(lead, FS).beats * FS + 100 * number)
    call("denoise", tmp_path / "a.npy", "--fs", FS, "-o", tmp_path / "b.npy")
    assert not (tmp_path / "b.beats.csv").exists()
