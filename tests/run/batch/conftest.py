import csv
import shutil
from pathlib import Path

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
