import os
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from ecgclean.cli import group
from ecgclean.run.inputs import saved_standard_input
from ecgclean.simulate.heart import Heart, simulate_heart

# ONNX Runtime reports to an outside host unless this is set before it loads.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings; tests that need it skip without it."""
    folder = os.environ.get("ECGCLEAN_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("ECGCLEAN_DATA does not name a folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def sample_data():
    return Path(__file__).resolve().parent.parent / "sample_data"


@pytest.fixture(autouse=True)
def fresh_standard_input():
    """A process reads its standard input once, but here one process runs many commands."""
    saved_standard_input.cache_clear()


@pytest.fixture
def call(tmp_path, monkeypatch):
    """Runs the command in this process, in an empty working folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("ECGCLEAN_DEBUG", "1")

    def run(*args, status=0, input=None):
        result = CliRunner().invoke(group, [str(arg) for arg in args], input=input, catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run


@pytest.fixture(scope="session")
def ecg():
    """Simulated leads in mV, with an amplifier's faint noise; one lead comes as a 1-D array."""

    def make(seconds, fs, leads=1, noise=0.005, seed=0, **heart):
        signal = simulate_heart(seconds, fs, seed=seed, leads=leads, heart=Heart(**heart)).signal
        signal = signal + noise * np.random.default_rng(seed).standard_normal(signal.shape)
        return signal[0] if leads == 1 else signal

    return make


@pytest.fixture(scope="session")
def hum():
    """Mains of `hz` (a number or one for each sample) with the amplitude of each order."""

    def make(samples, fs, hz, amplitudes, phase=1.0):
        turned = 2 * np.pi * np.cumsum(np.broadcast_to(hz, samples)) / fs
        return sum(size * np.cos(order * (turned + phase) + order**2) for order, size in amplitudes.items())

    return make


@pytest.fixture(scope="session")
def recorded_mains(real_data):
    """The raw lead of each record with real mains, at 500 Hz; the text record is first."""
    import wfdb

    headers = sorted(real_data.glob("ecgid/*/rec_1.hea"))
    assert headers
    leads = [wfdb.rdrecord(str(header.with_suffix(""))).p_signal[:, 0].copy() for header in headers]
    return [np.loadtxt(real_data / "mains" / "ecg.dat"), *leads]
