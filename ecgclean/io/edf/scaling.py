"""Choose the ranges under which a channel is stored: never clipped, and exact where the format allows."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

from ecgclean.core.errors import OutputError
from ecgclean.core.record import Channel
from ecgclean.io.edf.header import NUMBER_CHARACTERS, Fields, Scale, Signal
from ecgclean.io.survey import Survey

_MOST_STEPS_WIDENED = 2000


@dataclass(frozen=True, slots=True)
class Storage:
    """`filler` is the number stored in gaps."""

    ranges: Fields
    scale: Scale
    filler: int


def choose_storage(channel: Channel, found: Survey, width: int) -> Storage:
    top = 1 << (8 * width - 1)
    storage = _as_it_was(channel, found, top) or _on_its_grid(channel, found, top)
    if storage:
        return storage
    margin = 0 if found.high > found.low else channel.resolution or 1e-3
    low, high = _field(found.low - margin, ROUND_FLOOR), _field(found.high + margin, ROUND_CEILING)
    if low is None or high is None:
        raise OutputError(
            f"{channel.name} runs from {found.low:g} to {found.high:g}, which the eight characters of an EDF header "
            "cannot hold. Use --format wfdb or csv."
        )
    return _storage(low, high if high != low else f"{float(low) + 1:.8g}", -top, top - 1)


def _as_it_was(channel: Channel, found: Survey, top: int) -> Storage | None:
    signal = channel.origin
    if not isinstance(signal, Signal) or channel.cleaned or not (found.on_grid or found.low == found.high == 0):
        return None
    scale = signal.scale or Scale(1.0, 0.0)
    numbers = [value / scale.gain - scale.offset for value in (found.low, found.high)]
    digital = [int(signal.fields[name]) for name in ("digital_min", "digital_max")] if signal.scale else [0, 0]
    if not all(-top <= round(number) < top for number in (*numbers, *digital)):
        return None
    if found.on_grid and abs(numbers[0] - round(numbers[0])) > 1e-3:
        return None
    ranges = {name: field for name, field in signal.fields.items() if name.endswith(("_min", "_max"))}
    return Storage(ranges, scale, min(digital))


def _on_its_grid(channel: Channel, found: Survey, top: int) -> Storage | None:
    """Ranges that end on steps of the input which the header can spell exactly."""
    step = channel.resolution
    if not step or not found.on_grid:
        return None
    ends = []
    for value, direction in ((found.low, -1), (found.high, 1)):
        for widened in range(1, _MOST_STEPS_WIDENED):
            end = value + direction * widened * step
            text = _field(float(f"{end:.12g}") if abs(end) > 1e-6 * step else 0.0, ROUND_FLOOR)
            if text and abs(float(text) - end) < 1e-6 * step:
                ends.append(text)
                break
    steps = round((float(ends[1]) - float(ends[0])) / step) if len(ends) == 2 else 2 * top
    if steps >= 2 * top:
        return None
    # Where it fits, zero is stored as zero, which other formats then take over exactly.
    first = round(float(ends[0]) / step)
    first = first if first >= -top and first + steps < top else -top
    return _storage(ends[0], ends[1], first, first + steps)


def _storage(low: str, high: str, first: int, last: int) -> Storage:
    texts = {"physical_min": low, "physical_max": high, "digital_min": str(first), "digital_max": str(last)}
    ranges = {name: text.encode() for name, text in texts.items()}
    return Storage(ranges, Scale.of((float(low), float(high)), (first, last)), first)


def _field(value: float, rounding: str) -> str | None:
    """The nearest number on that side that fits a header field, without an exponent."""
    if abs(value) >= 10**NUMBER_CHARACTERS:
        return None
    for decimals in range(NUMBER_CHARACTERS - 2, -1, -1):
        text = f"{Decimal(repr(value)).quantize(Decimal(10) ** -decimals, rounding).normalize() + 0:f}"
        if len(text) <= NUMBER_CHARACTERS:
            return text
    return None
