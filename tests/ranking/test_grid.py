import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecgclean import UsageError
from ecgclean.core.params import LINE
from ecgclean.filters.declaration import MU, TAPS
from ecgclean.ranking.grid import MOST_SETTINGS, values_of


@pytest.mark.parametrize(
    ("param", "text", "expected"),
    [
        (TAPS, "2:5", [2, 3, 4, 5]),
        (TAPS, "2:9:3, 16,2", [2, 5, 8, 16]),
        (TAPS, "4:4", [4]),
        (TAPS, "2:32:log5", [2, 4, 8, 16, 32]),
        (TAPS, range(2, 4), [2, 3]),
        (TAPS, np.array([3, 5]), [3, 5]),
        (MU, "0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        (MU, "1e-4:0.1:LOG7", [1e-4, 3.16e-4, 1e-3, 3.16e-3, 0.01, 0.0316, 0.1]),
        (MU, "0.999:0.9999:log3", [0.999, 0.99945, 0.9999]),
        (MU, "0.01:0.2:lin20", np.linspace(0.01, 0.2, 20)),
        (MU, [0.5, "1:2:1"], [0.5, 1, 2]),
        (MU, np.float64(0.5), [0.5]),
        (LINE, "auto,50", ["auto", 50]),
    ],
)
def test_values(param, text, expected):
    assert values_of(param, text, param.flag) == pytest.approx(list(expected))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0.1:0.2", "no step"),
        ("2:1:0.1", "ends before"),
        ("1:2:0", "step"),
        ("0.1:0.2:50", "step"),
        ("0:1:log5", "above 0"),
        ("1:2:log1", "at least 2"),
        ("1:inf:1", "finite"),
        ("a:b", "not made of numbers"),
        ("1:2:1:1", "two or three"),
        ("0.1,,0.2", "must be a number"),
        ("0.1,-1", "above 0"),
        ([], "no values"),
        ({"from": 1}, "must be a number"),
        ("1e-300:1:1e-300", "10,000"),
        ("1:2:log999999999999", "10,000"),
        (range(1, 10**15), "10,000"),
    ],
)
def test_refusals_name_the_flag_and_the_cause(text, cause):
    with pytest.raises(UsageError, match=f"--mu.*{cause}"):
        values_of(MU, text, "--mu")


@settings(derandomize=True, deadline=None)
@given(
    st.lists(st.sampled_from([*"0129.:,-e ", "log", "lin", "e308", "nan"]), max_size=10), st.sampled_from([MU, TAPS])
)
def test_any_text_gives_values_or_a_refusal(pieces, param):
    try:
        values = values_of(param, "".join(pieces), param.flag)
    except UsageError as error:
        assert param.flag in str(error)
    else:
        assert 0 < len(values) <= MOST_SETTINGS
        assert all(value > 0 for value in values)
