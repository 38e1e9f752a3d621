"""RLS and EKRLS where the textbook's P overflows."""

import numpy as np
import pytest

from ecgclean import EKRLS, RLS

KINDS = {
    "rls": lambda taps: RLS(taps, 0.8),
    "ekrls": lambda taps: EKRLS(taps, 0.8, beta=0.01, q=1e-3),
    "gaussian": lambda taps: EKRLS(taps, 0.8, beta=0.01, q=1e-3, delta=0.01, kernel="gaussian", kernel_width=taps**0.5),
}
NOISE = 0.01


def mains(start, stop, shift=1.0):
    phase = 2 * np.pi * 49.53 / 500 * np.arange(start, stop)
    return 3 * np.cos(phase + shift) + NOISE * np.random.default_rng(start).normal(size=stop - start), np.cos(phase)


@pytest.mark.parametrize("kind", ["rls", "ekrls"])
@pytest.mark.parametrize("taps", range(2, 33))
def test_keeps_cancelling_a_pure_sinusoid(kind, taps):
    filter = KINDS[kind](taps)
    assert abs(filter.process(*mains(0, 6000))[500:]).max() < 8 * NOISE
    # It must still be forgetting, not merely frozen.
    assert abs(filter.process(*mains(6000, 6500, shift=3.0))[100:]).max() < 8 * NOISE


@pytest.mark.parametrize("taps", [2, 5, 32])
def test_the_gaussian_kernel_keeps_cancelling_too(taps):
    assert KINDS["gaussian"](taps).process(*mains(0, 10_000))[5000:].std() < 0.1


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("taps", [2, 8, 32])
@pytest.mark.parametrize("silence", [0.0, 1e-200])
def test_comes_through_a_silent_reference(kind, taps, silence):
    filter = KINDS[kind](taps)
    filter.process(*mains(0, 2000))
    d, x = mains(2000, 12_000)
    assert np.isfinite(filter.process(d, silence * x)).all()
    assert filter.process(*mains(12_000, 14_000))[500:].std() < 0.1


@pytest.mark.parametrize("amplitude", [1e-9, 1e9])
@pytest.mark.parametrize("taps", [2, 5, 12])
def test_the_size_of_the_reference_does_not_matter(amplitude, taps):
    d, x = mains(0, 6000)
    assert abs(RLS(taps, 0.8).process(d, amplitude * x)[1000:]).max() < 8 * NOISE


@pytest.mark.parametrize(("kind", "taps"), [("rls", 5), ("ekrls", 2)])
def test_lasts_ten_million_samples(kind, taps):
    filter = KINDS[kind](taps)
    d, x = mains(0, 50_000)  # a whole number of cycles
    worst = [abs(filter.process(d, x)[100:]).max() for _ in range(200)]
    assert max(worst) < 8 * NOISE
