import numpy as np
import pytest

from ecgclean.dsp.stretching import stretch


def cosine(half_cycles, length):
    return np.cos(np.pi * half_cycles * (np.arange(length) + 0.5) / length)


@pytest.mark.parametrize("length", [100, 360, 1001])
def test_a_wave_keeps_its_size_and_timing(length):
    np.testing.assert_allclose(stretch(2 + cosine(31, 360), length), 2 + cosine(31, length), atol=1e-12)


def test_a_round_trip_loses_exactly_what_lies_above_the_band():
    x = cosine(99, 360) + cosine(100, 360)
    np.testing.assert_allclose(x - stretch(stretch(x, 100), 360), cosine(100, 360), atol=1e-12)
