import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from ecgclean.core.errors import InputError, UsageError
from ecgclean.simulate.heart import simulate_heart
from ecgclean.simulate.noise import add_noise, parse_noise

KINDS = ["white", "line", "bw", "em", "ma"]


def snr_db(truth, noisy):
    return 10 * np.log10(np.nanvar(truth, axis=-1) / np.nanvar(noisy - truth, axis=-1))


def some_signal(length, leads=1):
    return np.random.default_rng(0).standard_normal((leads, length))


def noise_alone(text, seconds=60, fs=360, seed=0, leads=1):
    truth = some_signal(round(seconds * fs), leads)
    return add_noise(truth, fs, [parse_noise(text)], seed).noisy - truth


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    kind=st.sampled_from(KINDS),
    snr=st.integers(-30, 60),
    fs=st.sampled_from([1, 25, 100, 128.5, 360, 1000]),
    length=st.integers(8, 5000),
    offset=st.sampled_from([0, 1e6]),
)
def test_snr_is_exact_and_gaps_stay(kind, snr, fs, length, offset):
    truth = some_signal(length, 2) * [[1], [500]] + offset
    truth[1, 2 : length // 2] = np.nan
    made = add_noise(truth, fs, [parse_noise(f"{kind}:{snr}")], seed=length)
    assert snr_db(truth, made.noisy) == pytest.approx([snr, snr], abs=1e-5)
    assert np.array_equal(np.isnan(made.noisy), np.isnan(truth))
    assert np.isfinite(made.references).all()


def test_snr_is_exact_across_blocks():
    truth = some_signal(300_000) + np.linspace(0, 5, 300_000)
    assert snr_db(truth, add_noise(truth, 360, [parse_noise("em:3")]).noisy) == pytest.approx([3], abs=1e-9)


def test_a_noise_depends_on_the_seed_but_not_on_its_level_or_company():
    truth = some_signal(3600)
    both = add_noise(truth, 360, [parse_noise("bw:0"), parse_noise("em:20")], 0).noisy - truth
    assert both == pytest.approx(noise_alone("bw:0", 10) + noise_alone("em:0", 10) / 10)
    assert abs(np.corrcoef(noise_alone("white:0", 10), noise_alone("white:0", 10, seed=1))[0, 1]) < 0.1


def test_the_same_kind_twice_adds_in_power():
    truth = some_signal(20_000)
    assert snr_db(truth, add_noise(truth, 360, [parse_noise("white:6")] * 2).noisy) == pytest.approx([3], abs=0.1)


@pytest.mark.parametrize("kind", ["white", "em", "ma"])
def test_leads_do_not_share_one_noise(kind):
    noise = noise_alone(f"{kind}:0", 120, leads=6)
    strengths = np.linalg.eigvalsh(np.corrcoef(np.diff(noise)))
    assert strengths.min() > 0.7


@pytest.mark.parametrize("kind", KINDS)
def test_a_reference_explains_its_noise_through_three_taps_but_not_wholly(kind):
    truth = simulate_heart(30, 360, leads=2).signal
    made = add_noise(truth, 360, [parse_noise(f"{kind}:0")], 5)
    for noise, (reference,) in zip(made.noisy - truth, made.lead_references, strict=True):
        delayed = np.lib.stride_tricks.sliding_window_view(reference[:], 3)
        left = noise[2:] - delayed @ np.linalg.lstsq(delayed, noise[2:])[0]
        assert 20 < 10 * np.log10(noise.var() / left.var()) < 35


@pytest.mark.parametrize(("text", "nominal"), [("line:0", 50), ("line@60:0", 60)])
def test_mains_is_off_nominal_drifts_and_has_harmonics(text, nominal):
    noise = noise_alone(text, 120, fs=500)[0]
    turning = noise * np.exp(-2j * np.pi * nominal * np.arange(len(noise)) / 500)
    phase = np.unwrap(np.angle(turning.reshape(-1, 250).mean(axis=1)))
    offset_hz = np.diff(phase) / (2 * np.pi * 0.5)
    assert 0.01 < abs(offset_hz.mean()) < 0.4
    assert 0.02 < np.ptp(offset_hz) < 0.25
    hz, power = signal.welch(noise, 500, nperseg=500)
    third = power[abs(hz - 3 * nominal) < 3].sum() / power[abs(hz - nominal) < 3].sum()
    assert -23 < 10 * np.log10(third) < -13


def character(noise):
    """Band powers in dB of the whole, and how much louder loud seconds are than quiet ones above 2 Hz."""
    hz, power = signal.periodogram(noise, 360)
    bands = np.histogram(hz, [0, 0.5, 5, 40], weights=power)[0] / power.sum()
    fast = signal.sosfiltfilt(signal.butter(4, 2, "highpass", fs=360, output="sos"), noise)
    loudness = fast[: len(fast) // 360 * 360].reshape(-1, 360).std(axis=1)
    return np.append(10 * np.log10(bands), np.percentile(loudness, 90) / np.percentile(loudness, 10))


@pytest.mark.parametrize("kind", ["bw", "em", "ma"])
def test_simulated_noise_resembles_the_recorded(kind, real_data):
    recorded = np.array([character(one) for one in wfdb.rdrecord(real_data / "nstdb" / kind).p_signal.T])
    simulated = character(noise_alone(f"{kind}:0", 900)[0])
    assert (simulated[:3] > recorded.min(axis=0)[:3] - 4).all()
    assert (simulated[:3] < recorded.max(axis=0)[:3] + 4).all()
    assert recorded[:, 3].min() / 1.5 < simulated[3] < recorded[:, 3].max() * 1.5


def test_muscle_noise_comes_in_bursts_and_wander_is_slow():
    assert character(noise_alone("ma:0", 300)[0])[3] > 5
    assert character(noise_alone("bw:0", 300)[0])[0] > -0.5


def write_tones(folder, seconds, fs=250):
    folder.mkdir(exist_ok=True)
    t = np.arange(seconds * fs) / fs
    tones = np.column_stack([np.sin(2 * np.pi * 7 * t), np.sin(2 * np.pi * 31 * t)])
    wfdb.wrsamp("hum", fs, ["mV", "mV"], ["low", "high"], tones, fmt=["16", "16"], write_dir=str(folder))
    return folder / "hum"


def peaks_hz(noise, fs):
    hz, power = signal.welch(noise, fs, nperseg=fs)
    return hz[power.argmax(axis=-1)].tolist()


def test_a_noise_record_is_resampled_and_its_path_may_hold_colons(tmp_path):
    path = write_tones(tmp_path / "12:30:00", 40)
    noise = noise_alone(f"{path}:-3", 10, fs=360, leads=3)
    assert peaks_hz(noise, 360) == [7, 31, 7]
    assert 10 * np.log10(some_signal(3600, 3).var(axis=1) / noise.var(axis=1)) == pytest.approx([-3] * 3)
    assert peaks_hz(noise_alone(f"{path}.hea:high:0", 10, leads=2), 360) == [31, 31]


def test_a_short_noise_record_repeats_without_a_step(tmp_path):
    truth = some_signal(5000)
    made = add_noise(truth, 250, [parse_noise(f"{write_tones(tmp_path, 3)}:0")])
    assert "repeats" in made.warnings[0]
    assert abs(np.diff(made.noisy - truth)).max() < 1.1 * np.sqrt(2) * 2 * np.pi * 7 / 250


def test_a_flat_lead_gets_no_noise_and_a_flat_record_is_refused():
    truth = np.vstack([some_signal(500), np.full(500, 0.1), np.full(500, np.nan)])
    made = add_noise(truth, 100, [parse_noise("ma:0")])
    assert np.array_equal(made.noisy[1:], truth[1:], equal_nan=True)
    assert "flat" in made.warnings[0]
    with pytest.raises(InputError, match="flat"):
        add_noise(truth[1:], 100, [parse_noise("ma:0")])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("em", "KIND:SNR_DB"),
        (":6", "KIND:SNR_DB"),
        ("em:loud", "KIND:SNR_DB"),
        ("em:nan", "KIND:SNR_DB"),
        ("em:1e9", "out of range"),
        ("pink:6", "white, line, bw, em, ma"),
        ("line@0:6", "mains frequency"),
    ],
)
def test_a_malformed_noise_names_its_fault(text, cause):
    with pytest.raises(UsageError, match=cause):
        parse_noise(text)


@pytest.mark.parametrize(("text", "normal"), [("EM:+6.0", "em:6"), ("bw:-3 dB", "bw:-3"), ("line@60:0", "line@60:0")])
def test_usual_spellings_are_understood(text, normal):
    assert str(parse_noise(text)) == normal
