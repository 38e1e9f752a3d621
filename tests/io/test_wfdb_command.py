import json

import numpy as np
import pytest
import wfdb
from click.testing import CliRunner
from numpy.testing import assert_array_equal

from ecgclean.cli import group


def convert(*arguments):
    result = CliRunner().invoke(group, ["denoise", "--algo", "none", "--json", "--jobs", "1", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.mark.parametrize("format", ["16", "24", "32", "80", "212", "516"])
def test_conversion_round_trips(tmp_path, format):
    numbers = np.random.default_rng(0).integers(-127, 128, (1501, 3))
    wfdb.wrsamp(
        "rec", 250, ["mV", "mV", "mmHg"], ["I", "II", "ABP"], d_signal=numbers, fmt=[format] * 3,
        adc_gain=[200, 29.5, 1], baseline=[0, 3, -90], comments=["Age: 7"], write_dir=str(tmp_path),
    )  # fmt: skip
    wfdb.wrann("rec", "atr", np.array([5, 900]), ["N", "V"], write_dir=str(tmp_path))
    (report,) = convert(tmp_path / "rec.dat", "-o", tmp_path / "out")
    (warning,) = report["warnings"]
    assert warning.startswith("100% of the record is unusable")  # The samples are random numbers.
    before, after = (wfdb.rdrecord(str(tmp_path / name)) for name in ("rec", "out"))
    assert_array_equal(after.p_signal, before.p_signal)
    assert (after.sig_name, after.units, after.comments[0]) == (before.sig_name, before.units, "Age: 7")
    assert (tmp_path / "out.atr").read_bytes() == (tmp_path / "rec.atr").read_bytes()
    (report,) = convert(tmp_path / "rec.dat", "-o", tmp_path / "out.csv")
    assert any("rec.atr" in warning for warning in report["warnings"])


def test_table_to_wfdb_says_what_it_leaves_out(tmp_path):
    rows = "".join(f"{index / 500},{index % 50 / 100},resting\n" for index in range(1500))
    (tmp_path / "rec.csv").write_text(f"time,ecg (mV),activity\n{rows}")
    (report,) = convert(tmp_path / "rec.csv", "-o", tmp_path / "out.hea")
    written = wfdb.rdrecord(str(tmp_path / "out"))
    assert (written.fs, written.units) == (500, ["mV"])
    assert_array_equal(written.p_signal[:, 0], np.arange(1500) % 50 / 100)
    assert any("activity" in warning for warning in report["warnings"])
