import importlib.util
import json
from importlib import resources

import numpy as np
import pytest
import wfdb
from scipy import signal

import ecgclean
from ecgclean.blind.neural import stage
from ecgclean.simulate.heart import Heart, simulate_heart
from ecgclean.simulate.noise import add_noise, parse_noise


def clean(x, fs=360):
    return ecgclean.denoise(x, fs, algo="neural").signal


def snr(truth, x):
    return 10 * np.log10(np.nanvar(truth, axis=0).sum() / np.nanvar(x - truth, axis=0).sum())


def noisy_heart(noise, fs=360, seconds=40, leads=1, seed=1, heart=None):
    truth = simulate_heart(seconds, fs, seed, leads, heart).signal
    return truth.T.squeeze(), add_noise(truth, fs, [parse_noise(noise)], seed).noisy.T.squeeze()


def qrs_band(x, fs=360):
    return signal.sosfiltfilt(signal.butter(2, (8, 30), "band", fs=fs, output="sos"), x)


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
    monkeypatch.setattr(stage, "_LONGEST_BLOCK_S", 1)
    difference = clean(noisy) - whole
    assert 0 < difference.std() < (whole - truth).std()
    assert abs(difference).max() < 0.12 * np.ptp(truth)


def assert_no_beats_are_made(noise):
    """A beat that the network made up would be a deflection that the input lacks, in the QRS band."""
    before, after = qrs_band(noise), qrs_band(clean(noise))
    nearby = np.lib.stride_tricks.sliding_window_view(np.pad(abs(before), 18), 37).max(axis=1)
    assert np.all(abs(after) < nearby + 0.25 * before.std())
    assert after.std() < 0.5 * before.std()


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


def test_a_swamped_stretch_is_reported():
    _, noisy = noisy_heart("white:20")
    noisy[7200:9000] += np.random.default_rng(0).normal(0, 2, 1800)
    (stretch,) = ecgclean.denoise(noisy, 360, algo="neural").report["channels"][0]["unusable"]
    assert stretch == {"start_s": pytest.approx(20, abs=2), "stop_s": pytest.approx(25, abs=2), "reason": "swamped"}


def test_it_works_in_compare(call, sample_data):
    result = call("compare", sample_data / "rec_truth", "--add-noise", "ma:6", "--algos", "notch,neural", "--json")
    assert [row["algo"] for row in json.loads(result.stdout)["results"]] == ["neural", "notch"]


def test_without_the_runtime_the_message_gives_the_install_command(call, sample_data, monkeypatch):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "onnxruntime" else find_spec(name))
    assert "pip install '.[neural]'" in call("denoise", sample_data / "rec", "--algo", "neural", status=2).stderr


def test_the_model_is_small():
    assert len(resources.files("ecgclean.blind.neural").joinpath("model.onnx").read_bytes()) < 3_000_000
