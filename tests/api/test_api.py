import json

import numpy as np
import pytest
import wfdb
from scipy import signal

import ecgclean
from ecgclean.core.samples import Spool
from ecgclean.dsp.resampling import resample


def test_every_public_name_loads():
    assert all(getattr(ecgclean, name) is not None for name in ecgclean.__all__)
    with pytest.raises(AttributeError):
        ecgclean.no_such_name  # noqa: B018


def test_an_array_a_record_and_a_path_give_the_same(sample_data):
    path = sample_data / "rec"
    array = wfdb.rdrecord(str(path)).p_signal
    untouched = array.copy()
    results = [
        ecgclean.denoise(*given, algo="rls", lambda_=0.99) for given in ([path], [ecgclean.read(path)], [array, 360])
    ]
    for result in results:
        np.testing.assert_allclose(result.signal, results[0].signal, atol=1e-12)
        assert json.loads(json.dumps(result.report, allow_nan=False))["params"]["lambda"] == 0.99
    assert results[0].signal.shape == array.shape
    assert np.array_equal(array, untouched)


def test_write_never_replaces_unasked(sample_data, tmp_path):
    record = ecgclean.read(sample_data / "rec", start=10, stop=12)
    assert ecgclean.write(record, tmp_path / "part.csv") == [tmp_path / "part.csv"]
    again = ecgclean.read(tmp_path / "part.csv")
    expected = wfdb.rdrecord(str(sample_data / "rec"), sampfrom=3600, sampto=4320).p_signal
    np.testing.assert_allclose(again.channels[1].data, expected[:, 1], atol=1e-9)
    with pytest.raises(ecgclean.OutputError, match="force"):
        ecgclean.write(record, tmp_path / "part.csv")
    with pytest.raises(ecgclean.OutputError, match="input"):
        ecgclean.write(again, tmp_path / "part.csv", force=True)


@pytest.mark.parametrize(
    ("args", "words"),
    [
        ((np.zeros(99),), "Give fs"),
        ((np.zeros((2, 99)), 360), "transpose"),
        ((["a"], 360), "numbers"),
        ((np.zeros(9), 0), "above 0"),
    ],
)
def test_a_wrong_array_is_refused(args, words):
    with pytest.raises(ecgclean.EcgcleanError, match=words):
        ecgclean.denoise(*args)


def test_a_reference_at_another_rate_is_resampled_and_cut_alike(sample_data, tmp_path):
    motion = wfdb.rdrecord(str(sample_data / "motion")).p_signal
    np.savetxt(
        tmp_path / "ref.csv",
        np.c_[np.arange(30_000) / 500, signal.resample_poly(motion[:, 1], 25, 18)],
        "%.6f",
        ",",
        header="time,acc",
        comments="",
    )
    record = ecgclean.read(sample_data / "motion", start=20, stop=50)

    def gain(reference):
        result = ecgclean.denoise(
            record, algo="rls", channels="II", reference=reference, truth=sample_data / "motion_truth"
        )
        return result.report["channels"][0]["metrics"]["snr_gain_db"]

    assert gain("ref") > 8
    assert gain(f"{tmp_path / 'ref.csv'}:acc") == pytest.approx(gain("ref"), abs=1.5)


@pytest.mark.parametrize(("fs", "new_fs"), [(360, 500), (1000, 128)])
def test_resampling_in_blocks_follows_the_sinusoid(fs, new_fs):
    x = 5 + np.sin(2 * np.pi * 7 * np.arange(400_000) / fs)
    y = resample(x, fs, new_fs)[:]
    np.testing.assert_allclose(y[50:-50], 5 + np.sin(2 * np.pi * 7 * np.arange(len(y)) / new_fs)[50:-50], atol=3e-3)


def test_a_spool_gives_back_what_went_to_disk():
    values = np.random.default_rng(0).standard_normal(2_500_000)
    spool = Spool()
    for block in np.array_split(values, 7):
        spool.append(block)
        assert np.array_equal(spool[len(spool) - 5 :], block[-5:])
    assert np.array_equal(spool[:], values)


@pytest.mark.parametrize("shape", [(1000,), (1000, 1), (1000, 3)])
def test_an_array_keeps_its_shape(shape):
    x = np.random.default_rng(0).standard_normal(shape)
    assert np.array_equal(ecgclean.denoise(x, 250, algo="none").signal, x)
