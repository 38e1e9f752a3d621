"""Each folder here holds a release's interface and files that it wrote from a simulated record."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import wfdb

import ecgclean
from tests.released.interface import interface

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))

pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def test_nothing_has_left_the_interface(release):
    assert set((release / "interface.txt").read_text().splitlines()) - interface() == set()


def test_its_batch_resumes(release, call):
    shutil.copytree(release, ".", dirs_exist_ok=True)
    call("denoise", "raw", "--config", "best.toml", "--out-dir", "cleaned", "--resume")
    with open("cleaned/ecgclean-summary.csv", encoding="utf-8-sig") as table:
        assert [row["status"] for row in csv.DictReader(table)] == ["skipped"]


def test_its_config_means_the_same(release, call):
    stored = json.loads((release / "cleaned/short.report.json").read_text())
    report = json.loads(call("denoise", release / "raw/short", "--config", release / "best.toml", "--json").stdout)
    assert report["algo"] == stored["algo"]
    for key, value in stored["params"].items():
        assert report["params"][key] == pytest.approx(value)


@pytest.mark.parametrize("name", ["cleaned/short.hea", "short.csv", "short.edf"])
def test_its_records_open_whole(release, name):
    expected = wfdb.rdrecord(str(release / "cleaned/short"))
    channels = ecgclean.read(release / name).channels
    assert [(channel.name, channel.units, channel.fs) for channel in channels] == [
        (lead, units, expected.fs) for lead, units in zip(expected.sig_name, expected.units, strict=True)
    ]
    np.testing.assert_allclose(np.array([channel.data for channel in channels]).T, expected.p_signal, atol=1e-3)
