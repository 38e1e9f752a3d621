import array

import numpy as np
import pandas as pd
import pytest

import ecgclean
from ecgclean import Channel, InputError, Record, UsageError


@pytest.fixture(scope="module")
def counts(ecg, hum):
    return np.rint(2000 + 200 * ecg(10, 500) + hum(5000, 500, 50, {1: 40})).astype(int)


class Slices:
    def __init__(self, values):
        self._values = values

    def __len__(self):
        return len(self._values)

    def __getitem__(self, span):
        return self._values[span.start : span.stop]


KINDS = {
    "uint16": lambda values: values.astype("u2"),
    "big-endian": lambda values: values.astype(">f4"),
    "list": lambda values: values.tolist(),
    "generator": lambda values: (int(value) for value in values),
    "column": lambda values: values[:, None],
    "array module": lambda values: array.array("H", values),
    "series": lambda values: pd.Series(values, index=np.arange(len(values)) + 7, dtype="Int32"),
    "slices": Slices,
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_channel_takes_any_array_like(kind, counts):
    channel = Channel("II", np.array([[500]]), KINDS[kind](counts))
    assert (channel.samples[:].dtype, channel.fs) == (np.float64, 500)
    np.testing.assert_array_equal(channel.data, counts)


def test_unsigned_samples_give_the_true_mains(counts):
    (line,) = ecgclean.estimate_line(Record("a", [Channel("II", 500, counts.astype("u2"))]))
    assert line.amplitude == pytest.approx(40, rel=0.1)


def test_what_is_missing_is_a_gap():
    for samples in ([1, None], [1, np.inf], np.ma.array([1, 2], mask=[0, 1]), pd.Series([1, None], dtype="Int16")):
        np.testing.assert_array_equal(Channel("II", 500, samples).data, [1, np.nan])


@pytest.mark.parametrize("samples", [["a"], [1j, 2], np.ones((9, 2)), 5, None, [[1], [1, 2]], "12", {1: 2}])
def test_what_is_no_channel(samples):
    with pytest.raises(InputError, match="The channel II"):
        Channel("II", 500, samples)


@pytest.mark.parametrize(
    "channels", [np.array([0, 2]), range(0, 3, 2), {"ch0", "ch2"}, pd.Index(["ch0", "ch2"]), np.array([1, 0, 1], bool)]
)
def test_channels_takes_any_collection(channels, counts):
    signal = np.column_stack([counts] * 3)
    cleaned = ecgclean.denoise(signal, 500, algo="notch", line=50, channels=channels).signal
    assert np.any(cleaned != signal, axis=0).tolist() == [True, False, True]


def test_the_highest_rate(counts):
    with pytest.raises(UsageError, match="100,000 Hz"):
        ecgclean.denoise(counts, 1e7)
    for function in (ecgclean.denoise, ecgclean.estimate_line):
        with pytest.raises(InputError, match="100,000 Hz"):
            function(Record("a", [Channel("II", 1e7, counts)]))
