import numpy as np
import pytest
from scipy import ndimage

from ecgclean.dsp.robust import running_median
from ecgclean.dsp.smoothing import running_mean

RANDOM = np.random.default_rng(0).standard_normal((2, 4000)).astype(np.float32)


@pytest.mark.parametrize("reach", [0.7, 12, 900])
def test_running_mean_is_a_weighted_mean(reach):
    weights = np.exp(-np.abs(np.arange(1000)[:, None] - np.arange(1000)) / reach)
    expected = RANDOM[:, :1000] @ weights / weights.sum(axis=0)
    assert running_mean(RANDOM[:, :1000], reach) == pytest.approx(expected, abs=1e-4)


def test_running_median_agrees_with_scipy():
    assert np.array_equal(running_median(RANDOM, 5), ndimage.median_filter(RANDOM, (1, 11), mode="mirror"))
