import numpy as np
import pytest

from ecgclean.dsp.overlap import overlapping_windows


@pytest.mark.parametrize(("total", "length"), [(64, 64), (65, 64), (1000, 64), (1001, 333)])
def test_weights_add_up_to_one_and_windows_overlap_by_half(total, length):
    sums, starts = np.zeros(total), []
    for part, weights in overlapping_windows(total, length, fewest=2):
        sums[part] += weights
        starts.append(part.start)
    np.testing.assert_allclose(sums, 1)
    assert np.diff(starts).max() <= (length + 1) // 2
