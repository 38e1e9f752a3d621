import numpy as np
import pytest

from ecgclean.dsp.robust import median, percentile, windows


@pytest.mark.parametrize("length", [1, 2, 7, 40])
def test_the_quick_helpers_agree_with_numpy(length):
    values = np.random.default_rng(0).normal(size=2 * length)[::2]
    assert percentile(values, 95) == pytest.approx(np.percentile(values, 95))
    assert median(values) == pytest.approx(np.median(values))
    expected = np.lib.stride_tricks.sliding_window_view(values, length // 2 + 1)
    np.testing.assert_array_equal(windows(values, length // 2 + 1), expected)
