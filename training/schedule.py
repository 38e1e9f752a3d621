"""The recipe: first learn to clean, then learn care while the learning rate falls to zero."""

from __future__ import annotations

from dataclasses import dataclass

from ecgclean.blind.network.frames import FRAME, LONG_FRAME
from training import events
from training.charges import Price

LENGTHS = {LONG_FRAME: 0.67, FRAME: 0.3, 1536: 0.015, 512: 0.015}  # the share of the batches with frames of each length

_LOSS_WEIGHTS = {
    "error": 1.0, "slope_error": 0.3, "beats": 8, "fibrillation": 1.5, "harm": 3, "harm_squared": 28, "misjudged": 0.2,
}  # fmt: skip
_WARM_UP_STEPS = 200
_CHARGES_FROM = (600, 2600)  # steps between which they fade in: a network that cannot yet clean has no use for them


@dataclass(frozen=True)
class Lesson:
    share: float  # of the examples
    price: Price
    rhythmic_share: float = 0.0  # of them that come in the noise of walking or running, which is most like the event


@dataclass(frozen=True)
class Recipe:
    steps: int
    rates: tuple[float, float]  # the learning rate at the first and the last step
    lessons: dict[events.Inventor, Lesson]

    def rate(self, step: int, first_step: int) -> float:
        start, end = self.rates
        return min(1, step / _WARM_UP_STEPS) * (start + (end - start) * (step - first_step) / self.steps)


def loss_weight(name: str, step: int) -> float:
    """By the names in losses.py."""
    start, end = _CHARGES_FROM
    fading = min(1, max(0, (step - start) / (end - start))) if name.startswith("harm") else 1
    return fading * _LOSS_WEIGHTS[name]


# A charge for events that cannot really be seen makes the network draw them in noise.
_LEARNING = Recipe(
    steps=6000,
    rates=(2.7e-3, 2.1375e-3),
    lessons={
        events.own_ectopic_beats: Lesson(0.33, Price(0.45, above_hz=1.2, half_visible=3, least_piece=0.02)),
        events.own_atrial_waves: Lesson(0.04, Price(0.3, above_hz=2.5, half_visible=6)),
        events.change_in_a_run: Lesson(0.14, Price(1.3, above_hz=0.9, half_visible=3.8, hidden_share=0.7)),
        events.rarer_change_in_a_run: Lesson(0.1, Price(1.3, above_hz=0.9, half_visible=4, hidden_share=0.7)),
        events.steady_waves: Lesson(0.125, Price(1.0, above_hz=1.5, half_visible=4.2, hidden_share=0.7)),
        events.lone_p_waves: Lesson(0.08, Price(0.8, above_hz=2.5, half_visible=4.4, hidden_share=0.7)),
        events.pacing_spikes: Lesson(0.02, Price(1.0, above_hz=2.5, half_visible=12)),
        events.spikes_without_capture: Lesson(0.02, Price(1.0, above_hz=2.5, half_visible=10)),
        events.fetal_beats: Lesson(0.04, Price(1.8, above_hz=2.5, half_visible=10, hidden_share=0.6)),
        events.odd_beats: Lesson(0.03, Price(0.8, above_hz=1.2, half_visible=6)),
        events.asystole: Lesson(0.03, Price(0.6, above_hz=1.2, half_visible=6, least_piece=0.02)),
        events.ventricular_fibrillation: Lesson(0.045, Price(1.2, above_hz=1.2, half_visible=8)),
    },
)
# As the network cleans better it takes more of an event with the noise, so the prices rise.
_CARING = Recipe(
    steps=22000,
    rates=(_LEARNING.rates[1], 0),
    lessons=_LEARNING.lessons | {
        events.own_ectopic_beats: Lesson(0.28, Price(0.55, above_hz=1.2, half_visible=3, least_piece=0.02)),
        events.change_in_a_run: Lesson(0.14, Price(2.0, above_hz=0.9, half_visible=4.2, hidden_share=0.7), 0.15),
        events.rarer_change_in_a_run: Lesson(0.11, Price(2.2, above_hz=0.9, half_visible=4.4, hidden_share=0.7), 0.15),
        events.steady_waves: Lesson(0.09, Price(1.4, above_hz=1.5, half_visible=4.6, hidden_share=0.7)),
        events.slow_steady_waves: Lesson(0.06, Price(2.4, above_hz=1.5, half_visible=7, hidden_share=0.5), 0.7),
        events.lone_p_waves: Lesson(0.08, Price(1.0, above_hz=2.5, half_visible=4.4, hidden_share=0.7)),
        events.fetal_beats: Lesson(0.045, Price(2.5, above_hz=2.5, half_visible=10, hidden_share=0.6)),
        events.ventricular_standstill: Lesson(0.015, Price(0.8, above_hz=2.5, half_visible=6)),
    },
)  # fmt: skip

RECIPES = (_LEARNING, _CARING)
