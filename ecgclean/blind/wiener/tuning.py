"""The constants that decide what is noise.

They were fitted together on the development part of tools/split.py: real ECG, clean and with recorded noise at many
sizes and speeds, with simulated P waves, flutter and pacing spikes added, and real ventricular fibrillation. The fit
raised the output SNR under penalties for every wave that was lost.

Powers are in units of the power of the lead's ECG. A tuple goes by octave band, with centres at
0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 13, 26, 51 and 102 Hz; the last value serves all higher bands too.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ecgclean.dsp.bands import Reals

# Measuring the residual
LEVEL_REACH_S = (8.8, 7.8, 9.7, 0.25, 0.28, 0.13, 0.085, 0.062, 0.031, 0.053)  # the reach of its running mean
# How little a frame counts where the template is strong:
QRS_DISTRUST = (0, 0, 0, 0, 0.022, 0.055, 0.22, 0.66, 1.4, 1.2)
# The reach of its harmonic mean, which ignores brief waves:
BACKGROUND_REACH_S = (0.5, 0.5, 0.5, 0.5, 0.47, 0.45, 0.2, 0.065, 0.038, 0.038)
BACKGROUND_SCALE = (1, 1, 1, 1, 0.79, 0.76, 1.3, 1.2, 0.6, 1.2)  # from that mean to the noise power

# Whether noise is strong enough to remove: a gate is half open where the weighted sum of powers is 1
MOTION_GATE = (14, 3.9, 12, 1.9)
MOTION_REACH_S = 0.65
FAST_MOTION_GATE = 1.4  # the sum at which motion is also removed above 2 Hz
HISS_GATE = (7.6, 39, 120)  # for the octave under the hiss, the hiss above 35 Hz, and its part above 70 Hz
HISS_REACH_S = 0.55
HISS_WITH_MOTION = 0.61  # of the sum for motion: a lead that moves is trusted less
USUAL_REACH_S = 21
USUAL_MOTION = (0.78, 2)  # weights of the lead's usual sum, and of that of all leads
USUAL_HISS = (0.3, 0.6)

# The most power that may be taken for noise
MOTION_LIMITS = ((2, 8.2), (0.4, 0.9, 6.2))  # at 0.8 and 1.6 Hz, as weights of the slower bands
MOTION_WITNESS = (0, 0.017, 0.024, 2.6)  # weights of the slow bands in the power that vouches for faster motion
STEADY_MOTION_LIMIT = (0, 0, 0, 0, 0.24, 0.076, 0.8, 0.15)  # of that power, for the background
BURST_MOTION_LIMIT = (0, 0, 0, 0, 0.27, 0.077, 0.043, 0.025)  # of that power, for a burst
WITHOUT_TEMPLATE = 0.034  # what is left of those two limits where no template fits the rhythm
HISS_LIMIT = (0.004, 0.0043, 0.0043, 0.015, 0.54, 0.61, 1.8, 4.6)  # of the hiss at 51 Hz,
HISS_OF_HIGHER_BANDS = 0.29  # plus this share of all hiss
HISS_PEAKINESS = 3.3  # of its own background, for the hiss itself

# A faulty electrode: the lead's residual exceeds a multiple of the median lead's, plus a least power
LONE_TIMES_MEDIAN = (10, 9, 8.7, 7.7, 11, 14, 20, 22, 24, 25)
LONE_LEAST = (0.0088, 0.0093, 0.01, 0.013, 0.045, 0.035, 0.028, 0.012, 0.0056, 0.0053)

# The Wiener gain
NOISE_WEIGHT = (0.72, 0.42, 0.46, 0.47, 0.4, 0.75, 0.79, 0.78, 0.78, 0.83)
# Power that the heart may always have:
HEART_FLOOR = (0.00067, 0.0011, 0.001, 0.0011, 0.00076, 0.00081, 0.001, 0.00046, 0.00022, 0.00013)
# More of that in an ectopic beat:
UNUSUAL_BEAT_FLOOR = (0.012, 0.012, 0.021, 0.025, 0.022, 0.019, 0.0092, 0.001, 0.001, 0.001)
# More of that as a share of the template:
BEAT_VARIATION = (0.0024, 0.0025, 0.0029, 0.0024, 0.0072, 0.0038, 0.01, 0.033, 0.061, 0.05)
QRS_VARIATION = 1.0  # more, times the measured variation of the complexes; not fitted
PEAK_THRESHOLD = (3.6, 4.2, 4.9, 1.9, 3.4, 2, 2.9, 4.8, 7.7, 10)  # times the noise: power over this is the heart's
PEAKS_IN_HEAVY_NOISE = (26, 21, 24, 22, 30, 22, 15, 4.6, 1.2, 0.67)  # its relative rise for each unit of noise power
ODD_PEAKS = 0.18  # the share of that rise in the complex of an odd beat
TEMPLATE_NOISE = (0, 0, 0, 0, 0, 0.91, 3.1, 5.3, 5.7, 5.6)  # times the noise that averaging is expected to leave

# What is spared, as a share of each band, and how it is recognised
WAVE_KEPT = (0.07, 0.07, 0.19, 0.51, 0.95, 0.94, 0.9, 0.29, 0, 0)
WAVE_GATE = (0.011, 0.18, 0.017)  # weights of power over background at 3.2, 6.4 and 13 Hz
WAVE_REACH_S = 0.11
LEAST_WAVE_BACKGROUND = 0.00039
LARGEST_WAVE = 0.34
SPIKE_KEPT = (0, 0, 0, 0, 0.23, 0.77, 0.93, 0.94, 0.92, 0.92)
SPIKE_GATE = 22  # power over background above 35 Hz
SPIKE_REACH_S = 0.018
SPIKE_BACKGROUND_REACH_S = 0.15
LEAST_SPIKE_BACKGROUND = 7e-5
OSCILLATION_KEPT = (0, 0, 0.19, 0.84, 0.97, 0.95, 0.75, 0.11, 0, 0)
OSCILLATION_OVER = (0, 0.45, 1.4, 0.52)  # weights of the slow bands that it must exceed
OSCILLATION_REACH_S = 3.2
LEAST_OSCILLATION = 0.092
SINE_LIKE = (0, 0, 1, 0.77, 0)  # weights of the leads' own power at 0.8 to 13 Hz, for such waves
SINE_LIKE_OVER = (0.37, 0.32, 0, 0, 2.3)  # and for what they must exceed
SINE_LIKE_REACH_S = 0.55
FLUTTER_LOST_IN = 3.5  # the noise power in which a spectral peak is no longer believed


@cache
def by_band(values: tuple[float, ...], count: int) -> Reals:
    """As (bands, 1, 1), to go with a table."""
    return np.array(values, np.float32).take(np.arange(count), mode="clip")[:, None, None]
