import csv
import shutil
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture
def database(call, sample_data):
    """Three records of one name in db/a, db/b and db/b/deep."""
    for folder in ("db/a", "db/b", "db/b/deep"):
        Path(folder).mkdir(parents=True)
        for suffix in (".hea", ".dat"):
            shutil.copy(sample_data / f"rec{suffix}", folder)
    return Path("db")


@pytest.fixture
def summary():
    def rows(folder="out"):
        with open(f"{folder}/ecgclean-summary.csv", encoding="utf-8", newline="") as file:
            return list(csv.DictReader(file))

    return rows


@pytest.fixture
def noisy_tables(call, ecg, hum):
    """A short twelve-lead record and a longer one of two leads. Every digit is written, and so is in the results."""
    Path("noisy").mkdir()
    for name, seconds, leads in (("rest", 10, 12), ("holter", 60, 2)):
        times = np.arange(seconds * 500) / 500
        noise = hum(len(times), 500, 50.05, {1: 0.1, 3: 0.03}) + 0.3 * np.sin(times)
        signal = ecg(seconds, 500, leads=leads, noise=0.04) + noise
        titles = ",".join(["time", *(f"ECG{lead}" for lead in range(leads))])
        np.savetxt(f"noisy/{name}.csv", np.vstack([times, signal]).T, "%.17g", ",", header=titles, comments="")
    return "noisy"


@pytest.fixture
def results_in():
    return lambda folder: {path.name: path.read_bytes() for path in Path(folder).glob("[hr]*.csv")}
