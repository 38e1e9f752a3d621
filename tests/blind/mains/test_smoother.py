import numpy as np
import pytest

from ecgclean.blind.mains.smoother import follow, smooth
from ecgclean.blind.mains.weights import Cells


def noise(rng, count):
    return rng.standard_normal(count) + 1j * rng.standard_normal(count)


@pytest.mark.parametrize("bandwidth_hz", [0.1, 0.8])
def test_the_smoother_is_penalised_least_squares(bandwidth_hz):
    rng = np.random.default_rng(0)
    cells = Cells(1000 + noise(rng, 200), rng.uniform(0, 2, 200) * (rng.random(200) > 0.2))
    stiffness = cells.usual_precision / (2 * np.pi * 0.1 * bandwidth_hz) ** 4
    bend = np.diff(np.eye(100), 2, axis=0)
    expected = [
        np.linalg.solve(np.diag(precision) + stiffness * bend.T @ bend, precision * values)
        for values, precision in zip(cells.values.reshape(2, -1), cells.precision.reshape(2, -1), strict=True)
    ]
    levels = smooth(cells, [0, 100], [bandwidth_hz], 0.1).levels[..., 0]
    np.testing.assert_allclose(levels[:, 0] + 1j * levels[:, 1], np.concatenate(expected), atol=2e-3)


def test_the_evidence_for_a_jump_is_one_on_average_and_peaks_at_a_jump():
    rng = np.random.default_rng(1)
    values = noise(rng, 5000) + (2 * np.pi * 0.1 * 0.8) ** 2 * noise(rng, 5000).cumsum().cumsum()
    assert smooth(Cells(values, np.ones(5000)), [0], [0.8], 0.1).jump.mean() == pytest.approx(1, abs=0.15)
    values[3000:] += 15j
    assert smooth(Cells(values, np.ones(5000)), [0], [0.8], 0.1).jump.argmax() == 3000


def test_the_bandwidth_follows_the_evidence():
    values, times = noise(np.random.default_rng(2), 3000), np.arange(3000) / 10
    truths = [0 * times, 5 + 0 * times, 5 * np.sin(2 * np.pi * 0.02 * times), 5 * np.sin(2 * np.pi * 0.3 * times)]
    fits = [follow(Cells(truth + values, np.ones(3000)), [0], 0.1, np.inf) for truth in truths]
    errors = [np.sqrt(np.mean(np.abs(fit[0] - truth) ** 2)) for fit, truth in zip(fits, truths, strict=True)]
    assert np.all(np.array(errors) < [0.1, 0.1, 0.25, 0.7])
    assert max(fits[0][1], fits[1][1]) < 0.03 < fits[2][1] < 0.2 < fits[3][1]
