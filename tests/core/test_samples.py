import os

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from ecgclean.core import samples
from ecgclean.core.samples import Spool, spans

LENGTH = 5000


@pytest.fixture(autouse=True)
def little_memory(monkeypatch):
    monkeypatch.setattr(samples, "_SPOOL_MEMORY_SAMPLES", 1000)


def spooled(values, source=None):
    spool = Spool(source)
    for start, stop in spans(len(values), 700):
        spool.append(values[start:stop])
    return spool


def bytes_on_disk(spool):
    return os.fstat(spool._file.fileno()).st_size


def test_any_span_comes_back_exactly_without_a_source():
    rng = np.random.default_rng(0)
    values = rng.standard_normal(LENGTH)
    spool = spooled(values)
    for start, stop in np.sort(rng.integers(0, LENGTH + 1, (50, 2))):
        assert_array_equal(spool[start:stop], values[start:stop])


@pytest.mark.parametrize(("unit", "offset"), [(1, 0), (1e-6, 0), (1, 1e7), (1, -1e7)])
def test_a_source_halves_the_file_whatever_the_offset(unit, offset):
    clean, noise = unit * np.random.default_rng(0).standard_normal((2, LENGTH))
    spool = spooled(clean, clean + noise + offset)
    assert bytes_on_disk(spool) == 4 * LENGTH
    assert np.abs(spool[333:4444] - clean[333:4444]).max() < 1e-6 * unit


def test_unchanged_samples_stay_exact_and_take_no_room():
    source = np.random.default_rng(0).standard_normal(LENGTH)
    values = source.copy()
    values[800:900] += 0.1
    spool = spooled(values, source)
    assert bytes_on_disk(spool) == 4 * 700
    assert_array_equal(np.delete(spool[:], slice(800, 900)), np.delete(source, slice(800, 900)))


@pytest.mark.parametrize("unit", [1e-60, 1, 1e60])
def test_gaps_filled_gaps_and_extreme_units_survive(unit):
    values, source = unit * np.random.default_rng(0).standard_normal((2, LENGTH))
    source[100:1500] = values[100:1500] = values[2200:2300] = source[3000:3100] = np.nan
    np.testing.assert_allclose(spooled(values, source)[:], values, rtol=0, atol=1e-6 * unit)
