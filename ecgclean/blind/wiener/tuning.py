"""The constants that decide what is noise.

They were fitted together on the development part of tools/split.py: real ECG, clean and with recorded noise at many
sizes and speeds, with simulated P waves, flutter and pacing spikes added, and real ventricular fibrillation. The fit
raised the output SNR under penalties for every wave that was lost. Some were then moved towards caution.

Powers are in units of the power of the lead's ECG. A tuple goes by octave band, with centres at
0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 13, 26, 51 and 102 Hz; the last value serves all higher bands too.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ecgclean.dsp.bands import Reals

# Measuring the residual
LEVEL_REACH_S = (11, 8.3, 8.8, 0.3, 0.22, 0.15, 0.087, 0.048, 0.042, 0.063)  # the reach of its running mean
QRS_DISTRUST = (0, 0, 0, 0, 0.021, 0.053, 0.22, 0.57, 1.2, 1)  # how little a frame counts where the template is strong
# The reach of its harmonic mean, which ignores brief waves:
BACKGROUND_REACH_S = (0.5, 0.5, 0.5, 0.5, 0.52, 0.47, 0.18, 0.059, 0.036, 0.033)
BACKGROUND_SCALE = (1, 1, 1, 1, 0.85, 0.85, 1.6, 1.6, 0.55, 0.8)  # from that mean to the noise power

# Whether noise is strong enough to remove: a gate is half open where the weighted sum of powers is 1
MOTION_GATE = (13, 5.2, 10, 0.98)
IRREGULAR = 0.25  # the irregularity of the rhythm that halves those weights from 0.4 Hz up
MOTION_REACH_S = 0.6
FAST_MOTION_GATE = 1.2  # the sum at which motion is also removed above 2 Hz
HISS_GATE = (7.5, 56, 150)  # for the octave under the hiss, the hiss above 35 Hz, and its part above 70 Hz
HISS_REACH_S = 0.55
HISS_WITH_MOTION = 0.44  # of the sum for motion: a lead that moves is trusted less
USUAL_REACH_S = 23
USUAL_MOTION = (0.71, 2.1)  # weights of the lead's usual sum, and of that of all leads
USUAL_HISS = (0.26, 0.61)

# The most power that may be taken for noise
MOTION_LIMITS = ((2.1, 14), (0.46, 1.1, 6.2))  # at 0.8 and 1.6 Hz, as weights of the slower bands
MOTION_WITNESS = (0, 0.025, 0.032, 2.4)  # weights of the slow bands in the power that vouches for faster motion
STEADY_MOTION_LIMIT = (0, 0, 0, 0, 0.15, 0.05, 0.3, 0.1)  # of that power, for the background
BURST_MOTION_LIMIT = (0, 0, 0, 0, 0.15, 0.05, 0.03, 0.015)  # of that power, for a burst
WITHOUT_TEMPLATE = 0.032  # what is left of those two limits where no template fits the rhythm
HISS_LIMIT = (0.004, 0.005, 0.03, 0.1, 0.6, 1, 2, 6)  # of the hiss at 51 Hz,
HISS_OF_HIGHER_BANDS = 0.22  # plus this share of all hiss
HISS_PEAKINESS = 4  # of its own background, for the hiss itself

# A faulty electrode: the lead's residual exceeds a multiple of the median lead's, plus a least power
LONE_TIMES_MEDIAN = (11, 8.4, 8, 9.6, 14, 22, 14, 13, 12, 15)
LONE_LEAST = (0.0095, 0.0093, 0.011, 0.014, 0.044, 0.04, 0.03, 0.012, 0.006, 0.0056)

# The Wiener gain
NOISE_WEIGHT = (0.74, 0.43, 0.5, 0.47, 0.65, 1, 1.2, 1.1, 0.9, 0.9)
# Power that the heart may always have:
HEART_FLOOR = (0.001, 0.0017, 0.0012, 0.002, 0.003, 0.003, 0.0015, 0.0005, 0.00026, 0.00015)
# More of that in an ectopic beat:
UNUSUAL_BEAT_FLOOR = (0.004, 0.004, 0.006, 0.006, 0.003, 0.003, 0.001, 0.0002, 0.0002, 0.0002)
UNUSUAL_QRS_FLOOR = (0, 0, 0, 0, 0, 0.04, 0.08, 0.03, 0.002, 0)  # and more again in its complex
# More of that as a share of the template:
BEAT_VARIATION = (0.0023, 0.0023, 0.0024, 0.0023, 0.0051, 0.0044, 0.012, 0.039, 0.071, 0.059)
QRS_VARIATION = 2.0  # more, times the measured variation of the complexes; not fitted
PEAK_THRESHOLD = (3.7, 4.7, 4.9, 2.5, 3.9, 2.6, 3, 5.4, 7.2, 11)  # times the noise: power over this is the heart's
PEAKS_IN_HEAVY_NOISE = (26, 26, 24, 29, 30, 26, 13, 4.1, 1, 0.71)  # its relative rise for each unit of noise power
ODD_PEAKS = 0.4  # the share of that rise in the complex of an odd beat
TEMPLATE_NOISE = (0, 0, 0, 0, 0, 1, 4.5, 6.5, 8, 8)  # times the noise that averaging is expected to leave

# What is spared, as a share of each band, and how it is recognised
WAVE_KEPT = (0.07, 0.08, 0.18, 0.55, 1, 1, 1, 0.4, 0, 0)
WAVE_GATE = (0.012, 0.17, 0.025)  # weights of power over background at 3.2, 6.4 and 13 Hz
WAVE_REACH_S = 0.07
LEAST_WAVE_BACKGROUND = 0.00025
WAVES_IN_HISS = 0.2  # of the hiss: added to that background, which it may triple
LARGEST_WAVE = 0.55
SPIKE_KEPT = (0, 0, 0, 0, 0.5, 0.9, 1, 1, 1, 1)
SPIKE_GATE = 24  # power over background above 35 Hz
SPIKE_REACH_S = 0.015
SPIKE_BACKGROUND_REACH_S = 0.06
LEAST_SPIKE_BACKGROUND = 7e-5
OSCILLATION_KEPT = (0, 0, 0.33, 0.95, 1, 1, 0.8, 0.13, 0, 0)
OSCILLATION_OVER = (0, 0.75, 1.5, 1.2)  # weights of the slow bands that it must exceed
OSCILLATION_REACH_S = 1.2
LEAST_OSCILLATION = 0.22
SINE_LIKE = (0, 0, 1, 1.3, 0)  # weights of the leads' own power at 0.8 to 13 Hz, for such waves
SINE_LIKE_OVER = (0.35, 0.3, 0, 0, 2.3)  # and for what they must exceed
LEAST_SINE_LIKE = 0.02
SINE_LIKE_REACH_S = 0.85
FLUTTER_LOST_IN = 3.2  # the noise power in which a spectral peak is no longer believed


@cache
def by_band(values: tuple[float, ...], count: int) -> Reals:
    """As (bands, 1, 1), to go with a table."""
    return np.array(values, np.float32).take(np.arange(count), mode="clip")[:, None, None]
