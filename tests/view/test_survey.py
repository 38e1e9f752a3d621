import numpy as np
import pytest

from ecgclean.report.plots.lead import Cleaned
from ecgclean.view.survey import Survey, read_in_step


@pytest.mark.parametrize(("fs", "coarseness", "offset"), [(360, 1, 0), (128.5, 3, 0), (2000, 1, 8e6)])
def test_every_zoom_has_the_true_extremes_of_its_bins(fs, coarseness, offset):
    rng = np.random.default_rng(0)
    before, after = offset + rng.standard_normal((2, 300_001))
    after[:5000] = after[70_000:70_003] = np.nan
    survey = Survey(Cleaned("II", "mV", fs, 0, before, after), coarseness)
    assert not survey.envelope("after", 0, len(after), 5000)[3]
    for _ in read_in_step([survey]):
        pass
    for asked in (13, 200, 999, 40_000):
        for name, values in (("after", after), ("removed", before - after)):
            start = int(rng.integers(100_000)) * (asked % 2)
            stop = min(len(values), start + 300 * asked)
            first, width, found, is_read = survey.envelope(name, start, stop, asked)
            assert is_read and asked / 2 <= width <= asked
            assert first <= start and first + width * len(found) >= stop
            bins = [values[at : at + width] for at in range(first, stop, width)]
            expected = [(np.fmin.reduce(part), np.fmax.reduce(part)) for part in bins]
            np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)


def test_the_amount_removed_leaves_out_an_offset_and_gaps():
    after = np.zeros(250 * 7)
    before = 6 + np.where(np.arange(len(after)) // 500 == 2, np.resize([0.5, -0.5], len(after)), 0)
    before[:500] = before[1000:1100] = np.nan
    survey = Survey(Cleaned("II", "mV", 250, 0, before, after))
    survey.advance()
    assert survey.window_s == 2
    np.testing.assert_allclose(survey.removed_rms, [np.nan, 0, 0.5, 0])
