"""The learning rate and the kind of examples at each step of training."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from training import events


@dataclass(frozen=True)
class Recipe:
    lengths: dict[int, float]  # the share of the steps with frames of each length
    mean_snr_db: float
    loss_weights: dict[str, float]  # by the names in losses.py
    event_shares: dict[events.Inventor | None, float]  # of the examples; None is no event
    half_visible: float  # an event of this many times the noise in its matched filter is charged half
    # A matched filter knows an event's shape and time. These kinds must stand out by this factor more to be seen.
    harder_to_see: dict[events.Inventor, float] = field(default_factory=dict)
    barely_visible_share: float = 0.0  # of small events, whose noise is then set so that they just stand out
    settling_share: float = 0.0  # of frames whose noise starts large, as when electrodes have just been touched


# Steps, and the learning rate at their start and end.
_RATES = ((200, 0, 3e-3), (4800, 3e-3, 2.4e-3), (5000, 2.4e-3, 1.8e-3), (5000, 1.8e-3, 1.1e-3), (8500, 1.1e-3, 0))

# Short frames are cheap and teach the waves.
_WARMING = Recipe(
    lengths={512: 0.01, 1024: 0.03, 2560: 0.5, 4096: 0.42, 7680: 0.04},
    mean_snr_db=4.0,
    loss_weights={"error": 1.0, "gated": 0.2, "misjudged": 0.15},
    event_shares={
        None: 0.46,
        events.lone_p_waves: 0.12,
        events.atrial_waves: 0.11,
        events.st_shift: 0.12,
        events.pacing_spikes: 0.03,
        events.fetal_beats: 0.04,
        events.odd_beats: 0.03,
        events.ventricular_fibrillation: 0.09,
    },
    half_visible=3.0,
)
_CLEANING = replace(_WARMING, loss_weights=_WARMING.loss_weights | {"harm": 8})
# Long frames teach the use of distant beats, and events at the edge of sight teach what to spare.
_SPARING = replace(
    _WARMING,
    lengths={512: 0.01, 1024: 0.02, 2560: 0.3, 4096: 0.27, 7680: 0.4},
    mean_snr_db=2.0,
    loss_weights=_WARMING.loss_weights | {"harm": 12, "harm_squared": 30},
    half_visible=4.0,
    barely_visible_share=0.7,
    settling_share=0.12,
)
# A charge for events that cannot really be seen makes the network draw them in noise.
_DISCERNING = replace(
    _SPARING,
    loss_weights=_SPARING.loss_weights | {"harm": 8, "slope_error": 0.3},
    event_shares=_SPARING.event_shares
    | {
        None: 0.5,
        events.lone_p_waves: 0.09,
        events.atrial_waves: 0.1,
        events.st_shift: 0.18,
        events.pacing_spikes: 0.02,
        events.fetal_beats: 0.025,
        events.odd_beats: 0.025,
        events.ventricular_fibrillation: 0.06,
    },
    harder_to_see={
        events.lone_p_waves: 1.2,
        events.atrial_waves: 1.25,
        events.st_shift: 0.9,
        events.pacing_spikes: 3,
        events.fetal_beats: 4,
        events.odd_beats: 3,
        events.ventricular_fibrillation: 4,
    },
)
# In frames of 31 s a passing ST shift is averaged away with the other beats, so the network ends on shorter ones.
_SHORTENING = replace(
    _DISCERNING,
    lengths={512: 0.01, 1024: 0.02, 2560: 0.22, 4096: 0.25, 5120: 0.5},
    harder_to_see=_DISCERNING.harder_to_see
    | {events.lone_p_waves: 1.0, events.atrial_waves: 1.05, events.st_shift: 0.85},
)
# As the cleaning gets better it takes more of the atrial waves with it, so their price rises.
_FINISHING = replace(
    _SHORTENING,
    loss_weights=_SHORTENING.loss_weights | {"harm": 11, "harm_squared": 36},
    event_shares=_SHORTENING.event_shares | {events.atrial_waves: 0.13, events.st_shift: 0.15},
    harder_to_see=_SHORTENING.harder_to_see | {events.atrial_waves: 0.95},
)
# Each holds from the step after its number.
_RECIPES = {0: _WARMING, 200: _CLEANING, 6750: _SPARING, 10250: _DISCERNING, 13250: _SHORTENING, 16500: _FINISHING}


def schedule() -> Iterator[tuple[int, float, Recipe]]:
    """Each step's number from 1, learning rate and recipe."""
    rates = (first + (last - first) * (step + 0.5) / steps for steps, first, last in _RATES for step in range(steps))
    recipe = _RECIPES[0]
    for done, rate in enumerate(rates):
        recipe = _RECIPES.get(done, recipe)
        yield done + 1, rate, recipe
