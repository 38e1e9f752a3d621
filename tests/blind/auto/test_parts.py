import numpy as np
import pytest
import wfdb
from scipy import ndimage

from ecgclean.blind.templates.pieces import cut_out, lay_in
from ecgclean.core.stage import StageInput
from ecgclean.dsp.bands import Spectrum, octave_bands, power
from ecgclean.dsp.blocks import subtract_noise
from ecgclean.dsp.flats import find_unusable
from ecgclean.dsp.qrs import find_beats
from ecgclean.dsp.robust import running_median
from ecgclean.dsp.smoothing import running_mean
from ecgclean.simulate.heart import Heart, simulate_heart

RANDOM = np.random.default_rng(0).standard_normal((2, 4000)).astype(np.float32)


def test_bands_keep_the_power_and_add_up_to_the_signal():
    spectrum = Spectrum.of(RANDOM, 200, 4000)
    spectrum.bins[:, :4] = spectrum.bins[:, -1] = 0
    rebuilt = Spectrum(np.zeros_like(spectrum.bins), 20, 20)
    total = 0
    for band in octave_bands(4000, 20, 400):
        (values,) = band.take(spectrum)
        total += power(values).mean(axis=1)
        band.add(values, rebuilt)
    assert rebuilt.samples() == pytest.approx(spectrum.samples(), abs=1e-4)
    assert total == pytest.approx(spectrum.samples().var(axis=1), rel=1e-4)


@pytest.mark.parametrize("reach", [0.7, 12, 900])
def test_running_mean_is_a_weighted_mean(reach):
    weights = np.exp(-np.abs(np.arange(1000)[:, None] - np.arange(1000)) / reach)
    expected = RANDOM[:, :1000] @ weights / weights.sum(axis=0)
    assert running_mean(RANDOM[:, :1000], reach) == pytest.approx(expected, abs=1e-4)


def test_running_median_agrees_with_scipy():
    assert np.array_equal(running_median(RANDOM, 5), ndimage.median_filter(RANDOM, (1, 11), mode="mirror"))


def test_pieces_are_cut_and_laid_between_samples():
    def bump(t):
        return np.exp(-0.5 * ((t - 100) / 6) ** 2)[None]

    starts = np.array([60.3])
    pieces = cut_out(bump(np.arange(300)), starts, 80)
    assert pieces[0] == pytest.approx(bump(60.3 + np.arange(80)), abs=1e-4)
    assert lay_in(pieces, starts + 50.4, np.zeros((1, 300), np.float32)) == pytest.approx(
        bump(np.arange(300) - 50.4), abs=2e-4
    )


def test_blocks_tile_the_record_and_fade_into_each_other():
    x = RANDOM.astype(float)
    x[0, 990:1020] = np.nan
    owned = []

    def block_number(block):
        assert np.isfinite(block.x).all()
        owned.append(np.arange(block.own.start, block.own.stop) + block.first)
        return np.full(block.x.shape, float(len(owned)))

    holed, whole = subtract_noise(StageInput(100, list(x)), block_number, block_s=10, margin_s=1)
    assert np.array_equal(np.concatenate(owned), np.arange(4000))
    assert np.array_equal(np.isnan(holed.samples[:]), np.isnan(x[0]))
    removed = x[1] - whole.samples[:]
    assert removed[500::1000] == pytest.approx([1, 2, 3, 4])
    assert np.abs(np.diff(removed)).max() < 0.02
    assert (whole.removed_mean, whole.removed_rms) == pytest.approx((removed.mean(), removed.std()))


def distances(found, true):
    return np.abs(found[:, None] - true).min(axis=0)


@pytest.mark.parametrize(("fs", "rate_bpm"), [(100, 72), (360, 35), (360, 200), (2000, 72)])
def test_finds_every_simulated_beat(bench, fs, rate_bpm):
    heart = simulate_heart(30, fs, heart=Heart(rate_bpm=rate_bpm))
    found = find_beats(bench.noisy(heart.signal, "white:12", "bw:0", fs=fs), fs)
    assert distances(found, heart.beats[1:-1]).max() < 0.04 * fs
    assert len(found) == pytest.approx(len(heart.beats), abs=1)


@pytest.mark.parametrize("name", ["101", "119", "208"])
def test_finds_the_beats_that_the_database_marks(real_data, name):
    path = str(real_data / "mitdb" / name)
    marks = wfdb.rdann(path, "atr", sampto=108000)
    true = marks.sample[np.isin(marks.symbol, list("NVFASQ"))]
    found = find_beats(wfdb.rdrecord(path, sampto=108000).p_signal.T, 360)
    assert np.mean(distances(found, true) < 54) > 0.99
    assert np.mean(distances(true, found) < 54) > 0.98


def test_flat_and_clipped_stretches_are_listed_and_gaps_are_not(bench):
    lead = np.round(bench.noisy(bench.ecg(60), "white:30")[0] * 200)
    assert find_unusable(lead, 360) == []
    lead[3600:4320] = 12
    lead[7200:9000] = np.nan
    lead[14400:14500] = 1023
    assert find_unusable(lead, 360) == [(3600, 4320, "flat"), (14400, 14500, "clipped")]
