import numpy as np

from ecgclean.ranking.examples import learning_curve


def test_a_learning_curve_is_the_error_power_over_time():
    error = np.tile([1.0, -1.0], 200_000) * np.repeat([3, 1], 200_000) + 5
    error[:200] = np.nan
    curve = learning_curve(error + 2, np.full(len(error), 2.0), 100)
    np.testing.assert_allclose(curve.values, [np.nan, *[9] * 999, *[1] * 1000])
    np.testing.assert_allclose(curve.times_s, np.arange(1, 4000, 2))
