"""Whatever is done to a table, reading gives a record that can be written and read again, or a clear error."""

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from ecgclean.core.errors import EcgcleanError

pytestmark = pytest.mark.filterwarnings("error")

VALUES = [round(float(np.sin(k / 3)), 3) for k in range(24)]
SAMPLES = [
    "time,ecg,note\n" + "".join(f"{k / 360:.3f},{v},{'N' * (k == 4)}\n" for k, v in enumerate(VALUES)),
    "Titel;\n\nZeit;EKG\nms;µV\n" + "".join(f"{2 * k};{v}\n" for k, v in enumerate(VALUES)).replace(".", ","),
    "Name,A B\nSample Rate,512 hertz\n\nUnit,µV\n\n" + "".join(f"{v}\n" for v in VALUES).replace(".", ","),
    "stamp\tI\n" + "".join(f"2026-01-05T08:00:00.{4 * k:03}\t{v}\n" for k, v in enumerate(VALUES)),
    "'Elapsed time','V5'\n'hh:mm:ss.mmm','mV'\n" + "".join(f"'0:00.{4 * k:03}',{v}\n" for k, v in enumerate(VALUES)),
    '# {"a": {"column": ["nSeq", "A1"], "label": ["A1"], "sampling rate": 100}}\n'
    + "".join(f"{k} {v}\n" for k, v in enumerate(VALUES)),
    ",".join(map(str, VALUES)),
]
PIECES = [
    *"\n\r\t,;|\"' .-+e:#%0919\0[]=µ",
    "nan",
    "inf",
    "1e308",
    "1e-320",
    "9" * 30,
    "\n\n",
    "time",
    "sep=",
    "٣",
    "²",
]
EDITS = st.tuples(st.floats(0, 1), st.sampled_from([0, 0, 1, 3, 40, 9999]), st.sampled_from(["", *PIECES]))


@settings(derandomize=True, deadline=None, database=None, max_examples=300, suppress_health_check=list(HealthCheck))
@given(text=st.sampled_from(SAMPLES), edits=st.lists(EDITS, max_size=5), fs=st.sampled_from([None, 250]))
def test_mutated_tables(text, edits, fs, read_text, write):
    for share, removed, piece in edits:
        place = int(share * len(text))
        text = text[:place] + piece + text[place + removed :]
    try:
        record = read_text(text, fs=fs)
    except EcgcleanError as error:
        assert "table.csv" in str(error)
        return
    assert all(0 < channel.fs < np.inf and not np.isinf(channel.samples[:9999]).any() for channel in record.channels)
    if len(record.channels[0].samples) < 9999:
        assert write(record.with_cleaned({0: record.channels[0].data}, "")).stat().st_size


def test_a_rate_too_small_to_be_one_is_not_believed(read_text):
    with pytest.raises(EcgcleanError, match="--fs"):
        read_text(SAMPLES[5].replace(": 100}", ": 1e-320}"))


def test_a_foreign_digit_in_a_stamp_draws_no_warning_from_numpy(read_text):
    assert read_text(SAMPLES[3].replace("00.012", "00.01٢")).channels[0].fs == 250
