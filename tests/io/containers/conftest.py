import numpy as np
import pytest


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def leads(ecg):
    """Three leads of 4 s at 500 Hz, in mV, in whole steps of 5 µV."""
    return np.round(ecg(4, 500, leads=3) * 200) / 200


@pytest.fixture
def holds():
    """Checks a record's samples, and its rate, names and units where they are given."""

    def check(record, signals, fs=500, names=None, units=None):
        np.testing.assert_allclose([channel.data for channel in record.channels], np.atleast_2d(signals), atol=1e-9)
        assert {channel.fs for channel in record.channels} == {fs}
        assert names is None or [channel.name for channel in record.channels] == names
        assert units is None or {channel.units for channel in record.channels} == {units}

    return check
