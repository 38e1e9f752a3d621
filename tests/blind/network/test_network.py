import json
import os
import subprocess
import sys
from collections import Counter
from importlib import resources

import numpy as np
import pytest
import wfdb
from scipy import signal

import ecgclean
from ecgclean.blind.network import inference, stages
from ecgclean.core.stage import StageInput
from ecgclean.dsp.gaps import join_spans
from ecgclean.dsp.heart_scale import heart_scale
from ecgclean.metrics.quality import beatless_spans, swamped_spans
from ecgclean.simulate.heart import Heart, simulate_heart
from ecgclean.simulate.noise import add_noise, parse_noise

SAVE_CLEANED = """
import sys, numpy, ecgclean
from ecgclean.simulate.heart import simulate_heart
x = simulate_heart(32, 500, 1, 4).signal.T + numpy.random.default_rng(0).normal(0, 0.1, (16000, 4))
ecgclean.denoise(x, 500, algo="network").signal.tofile(sys.argv[1])
"""


def clean(x, fs=360):
    return ecgclean.denoise(x, fs, algo="neural").signal


def snr(truth, x):
    return 10 * np.log10(np.nanvar(truth, axis=0).sum() / np.nanvar(x - truth, axis=0).sum())


def noisy_heart(noise, fs=360, seconds=40, leads=1, seed=1, heart=None):
    truth = simulate_heart(seconds, fs, seed, leads, heart).signal
    return truth.T.squeeze(), add_noise(truth, fs, [parse_noise(noise)], seed).noisy.T.squeeze()


def qrs_band(x, fs=360):
    return signal.sosfiltfilt(signal.butter(2, (8, 30), "band", fs=fs, output="sos"), x, padtype="even")


@pytest.mark.parametrize("fs", [128, 250, 360, 500, 2000])
def test_noise_goes_and_a_clean_signal_stays_at_any_rate(fs):
    truth, noisy = noisy_heart("white:6", fs, 20)
    assert snr(truth, clean(noisy, fs)) > 13
    assert snr(truth, clean(truth, fs)) > 30


@pytest.mark.parametrize("noise", ["ma:6", "em:6", "bw:0"])
def test_simulated_noise_that_training_never_saw_is_reduced(noise):
    truth, noisy = noisy_heart(noise)
    assert snr(truth, clean(noisy)) > snr(truth, noisy) + 7


def test_units_and_offsets_of_each_lead_change_nothing():
    _, noisy = noisy_heart("ma:6", 500, 10, leads=3)
    scales = np.array([1e-3, 1, 200])
    network = ecgclean.denoise(noisy * scales + 1024, 500, algo="network").signal / scales
    np.testing.assert_allclose(network, ecgclean.denoise(noisy, 500, algo="network").signal, atol=1e-4)


def test_a_gap_spoils_nothing_around_it():
    truth, noisy = noisy_heart("white:6")
    whole = clean(noisy)
    noisy[5000:6500] = np.nan
    broken = clean(noisy)
    assert np.array_equal(np.isnan(broken), np.isnan(noisy))
    near = np.r_[4000:5000, 6500:7500]
    assert snr(truth[near], broken[near]) > snr(truth[near], whole[near]) - 2


def test_blocks_leave_no_seams(monkeypatch):
    truth, noisy = noisy_heart("white:6", seconds=120)
    whole = clean(noisy)
    monkeypatch.setattr(stages, "_BLOCK_S", 1)
    difference = clean(noisy) - whole
    assert 0 < difference.std() < (whole - truth).std()
    assert abs(difference).max() < 0.12 * np.ptp(truth)


def assert_no_beats_are_made(noise):
    """A beat that the network made up would be a deflection that the input lacks, in the QRS band."""
    before, after = qrs_band(noise), qrs_band(clean(noise))
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(abs(before), 18), 37).max(axis=1)
    assert np.all(abs(after) < nearby + 0.25 * before.std())
    (output,) = stages.network(StageInput(360, [noise]), {})
    listed = swamped_spans(output.judgement, 360, len(noise)) + beatless_spans([output.judgement], 360, len(noise))
    assert np.diff(join_spans(listed, 0)).sum() > 0.9 * len(noise)


@pytest.mark.parametrize("kind", ["white", "ma", "em"])
@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_gives_no_beats(kind, seed):
    truth, noisy = noisy_heart(f"{kind}:0", seed=seed)
    assert_no_beats_are_made(noisy - truth)


@pytest.mark.parametrize("kind", ["ma", "em"])
def test_pure_recorded_noise_gives_no_beats(real_data, kind):
    held_back = wfdb.rdrecord(str(real_data / "nstdb" / kind), sampfrom=250_000, sampto=300_000)
    assert_no_beats_are_made(held_back.p_signal[:, 0])


@pytest.mark.parametrize("noise", ["white:6", "ma:6", "em:6"])
@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_pause_stays_empty(noise, seed):
    heart = Heart(pause_s=(15, 5))
    beats = simulate_heart(40, 360, seed, 1, heart).beats
    last = np.diff(beats).argmax()
    truth, noisy = noisy_heart(noise, seed=seed, heart=heart)
    pause = slice(beats[last] + 200, beats[last + 1] - 120)
    assert np.ptp(qrs_band(clean(noisy))[pause]) < 0.15 * np.ptp(qrs_band(truth))


def test_a_swamped_stretch_is_reported_and_not_drawn_calm():
    truth, noisy = noisy_heart("white:20")
    noisy[7200:9360] += np.random.default_rng(0).normal(0, 4, 2160)
    result = ecgclean.denoise(noisy, 360, algo="neural")
    (stretch,) = result.report["channels"][0]["unusable"]
    assert stretch == {"start_s": pytest.approx(20, abs=2), "stop_s": pytest.approx(26, abs=2), "reason": "swamped"}
    assert result.signal[7560:9000].reshape(4, -1).std(axis=1).min() > 0.7 * truth.std()


@pytest.mark.parametrize("noise", ["white:0", "white:12", "ma:3", "em:6"])
def test_the_stated_quality_is_near_the_true_one(noise):
    truth, noisy = noisy_heart(noise)
    result = ecgclean.denoise(noisy, 360, algo="neural")
    true = 10 * np.log10(truth.var() / (result.signal - truth).reshape(20, -1).var(axis=1))
    assert np.mean(abs(result.report["channels"][0]["quality"]["snr_db"] - true)) < 3.5


def test_quality_has_a_value_for_each_window_and_none_in_a_gap(monkeypatch):
    monkeypatch.setattr(stages, "_BLOCK_S", 1)
    _, noisy = noisy_heart("white:12", seconds=101)
    noisy[46 * 360 : 56 * 360] = np.nan
    stated = ecgclean.denoise(noisy, 360, algo="network").report["channels"][0]["quality"]["snr_db"]
    assert len(stated) == 51
    assert [window for window, snr_db in enumerate(stated) if snr_db is None] == [23, 24, 25, 26, 27]


@pytest.mark.parametrize("seconds", [1.5, 10])
def test_a_lead_off_stretch_stays_flat_and_spares_its_neighbours(seconds):
    truth, noisy = noisy_heart("white:20")
    start, stop = 5400, 5400 + round(seconds * 360)
    noisy[start:stop] = 5.0
    output = clean(noisy)
    assert np.ptp(output[start:stop]) < 1e-9
    for beside in (slice(start - 720, start), slice(stop, stop + 720)):
        assert np.ptp((output - truth)[beside]) < 0.2


def test_a_dead_lead_stays_dead_and_does_not_hinder_the_others():
    truth, noisy = noisy_heart("white:6", 500, 10, leads=4)
    noisy[:, 1], noisy[:, 2] = 3.0, np.nan
    output = ecgclean.denoise(noisy, 500, algo="network").signal
    np.testing.assert_array_equal(output[:, 1:3], 0 * noisy[:, 1:3])
    assert snr(truth[:, ::3], output[:, ::3]) > 14


def test_other_leads_help_a_lead_with_a_bad_electrode():
    truth, noisy = noisy_heart("em:0", 500, 10, leads=12)
    one_bad = truth.copy()
    one_bad[:, 8] += (noisy - truth)[:, 8] * truth[:, 8].std() / (noisy - truth)[:, 8].std()
    together, alone = clean(one_bad, 500), clean(one_bad[:, 8], 500)
    assert snr(truth[:, 8], together[:, 8]) > snr(truth[:, 8], alone) + 2
    assert snr(np.delete(truth, 8, 1), np.delete(together, 8, 1)) > 35


@pytest.mark.parametrize("seed", range(3))
def test_no_lead_of_twelve_loses_its_cleaning_to_the_distortion_check(seed):
    _, noisy = noisy_heart("ma:0", 500, 10, leads=12, seed=seed)
    assert not [text for text in ecgclean.denoise(noisy, 500, algo="neural").report["warnings"] if "Undone" in text]


def test_a_brief_mild_hiss_stays_in_a_clean_lead_and_a_plain_burst_goes():
    truth = simulate_heart(60, 250, 3).signal[0]
    hiss = np.zeros(len(truth))
    hiss[7000:7500] = truth.std() * np.random.default_rng(0).standard_normal(500)
    mild, plain = (np.std(clean(truth + size * hiss, 250) - truth) / np.std(size * hiss) for size in (0.03, 0.7))
    assert mild == pytest.approx(1, abs=0.1)
    assert plain < 0.4


def test_the_number_of_threads_changes_no_bit(tmp_path):
    for threads in "12":
        counts = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), threads)
        subprocess.run([sys.executable, "-c", SAVE_CLEANED, tmp_path / threads], env=os.environ | counts, check=True)
    assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


def test_it_works_in_compare(call, sample_data):
    result = call("compare", sample_data / "rec_truth", "--add-noise", "ma:6", "--algos", "notch,neural", "--json")
    assert [row["algo"] for row in json.loads(result.stdout)["results"]] == ["neural", "notch"]


def test_the_model_is_small():
    files = [file for file in resources.files("ecgclean.blind.network").iterdir() if file.name.endswith(".onnx")]
    assert 0 < sum(len(file.read_bytes()) for file in files) < 5_000_000


def test_only_frames_in_doubt_are_mended_and_the_rest_lose_nothing_by_it(monkeypatch):
    truth, noisy = noisy_heart("em:3", seconds=100)
    noisy[: 70 * 360] = truth[: 70 * 360]
    frames, step = Counter(), inference._step

    def counting(name, **inputs):
        frames[name] += len(inputs["bands"])
        return step(name, **inputs)

    monkeypatch.setattr(inference, "_step", counting)
    usual = clean(noisy)
    assert 0 < frames["mending"] < frames["drafting"] / 2
    monkeypatch.setattr(inference, "SURE_ERROR", 0)
    assert snr(clean(noisy), usual) > 35


@pytest.mark.parametrize("tremor_hz", [6, 8])
def test_emg_that_comes_with_a_tremor_is_not_taken_for_a_fast_heart(tremor_hz):
    truth, noisy = noisy_heart("white:0", 500, 10)
    bursts = (noisy - truth) * np.maximum(0.1, np.sin(2 * np.pi * tremor_hz * np.arange(5000) / 500))
    noisy = truth + 0.7 * truth.std() * bursts / bursts.std()
    assert heart_scale(noisy[None], 500) > 2
    result = ecgclean.denoise(noisy, 500)
    assert result.report["channels"][0]["stages"][-1]["found"]["heart_scale"] == 1
    assert result.report["heart_rate_bpm"] == pytest.approx(72, abs=4)


def test_derived_leads_still_add_up():
    _, noisy = noisy_heart("ma:6", 500, 10, leads=12)
    noisy[:, 2] = noisy[:, 1] - noisy[:, 0]
    one, two, three = ecgclean.denoise(noisy, 500, algo="network").signal.T[:3]
    assert np.ptp(two - one - three) < 0.001
