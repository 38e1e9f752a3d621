import numpy as np
import pytest

from ecgclean.dsp.bands import Spectrum, octave_bands, power

RANDOM = np.random.default_rng(0).standard_normal((2, 4000)).astype(np.float32)


def test_bands_keep_the_power_and_add_up_to_the_signal():
    spectrum = Spectrum.of(RANDOM, 200, 4000)
    spectrum.bins[:, :4] = spectrum.bins[:, -1] = 0
    rebuilt = Spectrum(np.zeros_like(spectrum.bins), 20, 20)
    total = 0
    for band in octave_bands(4000, 20, 400):
        (values,) = band.take(spectrum)
        total += power(values).mean(axis=1)
        band.add(values, rebuilt)
    assert rebuilt.samples() == pytest.approx(spectrum.samples(), abs=1e-4)
    assert total == pytest.approx(spectrum.samples().var(axis=1), rel=1e-4)
