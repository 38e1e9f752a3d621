import numpy as np
import pytest

from ecgclean.blind.templates.pieces import cut_out, lay_in


def test_pieces_are_cut_and_laid_between_samples():
    def bump(t):
        return np.exp(-0.5 * ((t - 100) / 6) ** 2)[None]

    starts = np.array([60.3])
    pieces = cut_out(bump(np.arange(300)), starts, 80)
    assert pieces[0] == pytest.approx(bump(60.3 + np.arange(80)), abs=1e-4)
    assert lay_in(pieces, starts + 50.4, np.zeros((1, 300), np.float32)) == pytest.approx(
        bump(np.arange(300) - 50.4), abs=2e-4
    )
