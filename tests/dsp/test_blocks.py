import numpy as np
import pytest

from ecgclean.core.stage import StageInput
from ecgclean.dsp.blocks import blocks_of, subtract_noise

RANDOM = np.random.default_rng(0).standard_normal((2, 4000)).astype(np.float32)


@pytest.mark.parametrize("rounded_up", [int, lambda length: 2048])
def test_blocks_tile_the_record_and_fade_into_each_other(rounded_up):
    x = RANDOM.astype(float)
    x[0, 990:1020] = np.nan
    owned = []

    def block_number(block):
        assert np.isfinite(block.x).all() and block.x.shape[1] == rounded_up(block.x.shape[1])
        owned.append(np.arange(block.own.start, block.own.stop) + block.first)
        return np.full(block.x.shape, float(len(owned)))

    given = StageInput(100, list(x))
    blocks = blocks_of(given, 10, 1, rounded_up)
    holed, whole = subtract_noise(given, ((block, block_number(block)) for block in blocks), 1)
    assert np.array_equal(np.concatenate(owned), np.arange(4000))
    assert np.array_equal(np.isnan(holed.samples[:]), np.isnan(x[0]))
    removed = x[1] - whole.samples[:]
    assert removed[500::1000] == pytest.approx([1, 2, 3, 4])
    assert np.abs(np.diff(removed)).max() < 0.02
    assert (whole.removed_mean, whole.removed_rms) == pytest.approx((removed.mean(), removed.std()))
