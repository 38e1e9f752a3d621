import numpy as np

from ecgclean.dsp.flats import find_unusable


def test_flat_and_clipped_stretches_are_listed_and_gaps_are_not(ecg):
    lead = np.round(ecg(60, 360, noise=0.006) * 200)
    assert find_unusable(lead, 360) == []
    lead[3600:4320] = 12
    lead[7200:9000] = np.nan
    lead[14400:14500] = 1023
    assert find_unusable(lead, 360) == [(3600, 4320, "flat"), (14400, 14500, "clipped")]
