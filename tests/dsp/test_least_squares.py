import numpy as np
import pytest

from ecgclean.dsp.least_squares import least_squares, reweighted_least_squares


def test_the_fit_equals_lapacks():
    rng = np.random.default_rng(0)
    columns, target, weights = rng.standard_normal((7, 300)), rng.standard_normal(300), rng.random(300)
    expected = np.linalg.lstsq((columns * weights**0.5).T, target * weights**0.5)[0]
    assert least_squares(columns, target, weights) == pytest.approx(expected, abs=1e-7)


def test_equal_and_empty_columns_get_the_smallest_solution():
    wave = np.sin(np.arange(100.0))
    assert least_squares(np.array([wave, wave, 0 * wave]), wave, np.ones(100)) == pytest.approx([0.5, 0.5, 0], abs=1e-6)


def test_a_burst_hardly_moves_the_reweighted_fit():
    wave = np.sin(np.arange(500.0))
    target = wave + 0.01 * np.random.default_rng(1).standard_normal(500)
    target[200:230] += 20 * wave[200:230]
    assert least_squares(wave[None], target, np.ones(500)) > 2
    assert reweighted_least_squares(wave[None], target, np.ones(500), 5, 3)[0] == pytest.approx(1, abs=0.005)
