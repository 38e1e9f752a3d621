import numpy as np
import pytest

from ecgclean.blind.mains.smoother import follow, smooth
from ecgclean.blind.mains.weights import Cells


def noise(rng, count):
    return rng.standard_normal(count) + 1j * rng.standard_normal(count)


def starts_at(cells, *places):
    return np.tile(np.isin(np.arange(cells.values.shape[1]), places), (len(cells.values), 1))


def test_each_smoother_is_penalised_least_squares():
    rng = np.random.default_rng(0)
    cells = Cells(1000 + noise(rng, (1, 200)), rng.uniform(0, 2, (1, 200)) * (rng.random(200) > 0.2))
    widths_hz, bend = np.linspace(0.1, 0.8, 8), np.diff(np.eye(100), 2, axis=0)
    levels = smooth(cells, starts_at(cells, 0, 100), widths_hz, 0.1).levels[0]
    for lane, width_hz in enumerate(widths_hz):
        stiffness = cells.usual_precision / (2 * np.pi * 0.1 * width_hz) ** 4
        expected = [
            np.linalg.solve(np.diag(precision) + stiffness * bend.T @ bend, precision * values)
            for values, precision in zip(cells.values.reshape(2, -1), cells.precision.reshape(2, -1), strict=True)
        ]
        np.testing.assert_allclose(levels[:, 0, lane] + 1j * levels[:, 1, lane], np.concatenate(expected), atol=2e-3)


def test_the_evidence_for_a_jump_is_one_on_average_and_peaks_at_a_jump():
    rng = np.random.default_rng(1)
    values = noise(rng, 5000) + (2 * np.pi * 0.1 * 0.8) ** 2 * noise(rng, 5000).cumsum().cumsum()
    cells = Cells(np.array([values, values + 15j * (np.arange(5000) >= 3000)]), np.ones((2, 5000)))
    steady, stepped = smooth(cells, starts_at(cells, 0), np.full(8, 0.8), 0.1, jumps=True).jump[..., 0]
    assert steady.mean() == pytest.approx(1, abs=0.15)
    assert stepped.argmax() == 3000


def test_the_bandwidth_follows_the_evidence():
    values, times = noise(np.random.default_rng(2), 3000), np.arange(3000) / 10
    truths = [0 * times, 5 + 0 * times, 5 * np.sin(2 * np.pi * 0.02 * times), 5 * np.sin(2 * np.pi * 0.3 * times)]
    cells = Cells(truths + values, np.ones((4, 3000)))
    envelopes, widths_hz = follow(cells, starts_at(cells, 0), 0.1, np.inf, np.zeros(4, bool))
    assert np.all(np.sqrt(np.mean(np.abs(envelopes - truths) ** 2, axis=1)) < [0.1, 0.1, 0.25, 0.7])
    assert max(widths_hz[:2]) < 0.03 < widths_hz[2] < 0.2 < widths_hz[3]
