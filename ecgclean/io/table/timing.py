"""Settle a table's sampling rate and its dropped rows from `--fs`, the preamble, and the time and index columns."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ecgclean.core.errors import InputError
from ecgclean.core.samples import Excerpt, Samples, Spool, spans
from ecgclean.io.channels import names_other_signal
from ecgclean.io.table.blocks import Unpaused, paused_blocks, with_pauses
from ecgclean.io.table.body import Body
from ecgclean.io.table.cells import Kind
from ecgclean.io.table.clock import Clock, UnevenClock, fit_clock, plain_step
from ecgclean.io.table.columns import Column, Role
from ecgclean.io.table.grid import Grid
from ecgclean.io.table.layout import Layout
from ecgclean.io.table.rates import rate_of_period
from ecgclean.io.table.rows import Block
from ecgclean.io.table.vocabulary import SECONDS

# Units of time differ a thousandfold, so only one of them gives a rate in this range.
_SLOWEST_HZ, _FASTEST_HZ = 20, 20_000
_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds", "d": "days"}
_SECONDS_SINCE_1970 = (5e8, 5e9)
_SPREADSHEET_DAYS = (2e4, 8e5)  # Excel's serial dates and MATLAB's datenum
_CLOCK_TOLERANCE = 0.02
_FIXES = {
    "goes back": "If another recording or lead starts there, give each its own file; otherwise sort the rows by time.",
    "runs backwards": "Sort the rows with the earliest first.",
    "jumps too far": "Split the table there, or correct the time.",
    "is not evenly spaced": (
        "Resample the table to one rate, or split it where the rate changes. "
        "Only if the device sampled evenly and its stamps are at fault, give its rate with --fs."
    ),
}
_FIX_FOR_A_STOPPED_CLOCK = "Give the number of samples a second with --fs."
_MOST_MISSING_PER_ROW = 20
_MOST_MISSING_ANYWAY = 10_000_000


@dataclass
class Timing:
    """`clock` is set when a time column alone gives `fs`."""

    fs: float
    grid: Grid
    clock: Clock | None = None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class _Reading:
    """`unit` is None when the stamps may as well count samples."""

    column: Column
    clock: Clock
    unit: str | None
    unit_is_stated: bool

    @property
    def fs(self) -> float | None:
        return rate_of_period(self.clock.period * SECONDS[self.unit], self.clock.doubt) if self.unit else None


def find_timing(layout: Layout, body: Body, fs: float | None, label: str, line_of: Callable[[int], int]) -> Timing:
    known = fs or (layout.rates[0] if len(layout.rates) == 1 else None)
    blocks = paused_blocks(layout, body)
    reading, problem = _best_clock(layout, body, blocks, known, line_of)
    measured = reading.fs if reading else None
    rate = fs or _stated_rate(layout.rates, reading, label) or measured
    if rate is None:
        raise _why_no_rate(layout, label, reading, problem)

    timing = Timing(float(rate), reading.clock.grid if reading else Grid.unbroken(body.rows))
    if fs:
        _warn_of_contradiction(timing, layout.rates, reading)
    if reading:
        timing.clock = reading.clock if measured == rate and (reading.unit_is_stated or not known) else None
        timing.warnings += _remarks(reading, body, rate_is_known=known is not None)
    else:
        if problem:
            timing.warnings.append(f"The time in {problem}, so it was ignored and the rows taken as evenly spaced.")
        _use_index(timing, layout, body)
    _check_gaps(timing, label, line_of)
    if blocks:
        timing.grid, warning = with_pauses(timing.grid, timing.fs, blocks, layout, body)
        timing.clock = None
        timing.warnings.append(warning)
    return timing


def no_rate(layout: Layout, label: str) -> InputError:
    """For a table that neither states its rate nor has a time column."""
    if all(names_other_signal(column.name, column.units) for column in layout.signals):
        names = ", ".join(column.name or column.label for column in layout.signals[:8])
        return InputError(
            f"{label} states no sampling rate, and none of its columns ({names}) looks like an ECG. Give the file that "
            "holds the ECG's samples. To clean one of these all the same, give --fs and name it with --channels."
        )
    figures = layout.preamble.heart_rates
    aside = f": the {figures[0]:g} above its rows looks like a heart rate" if figures else ""
    return InputError(
        f"{label} has no time column and does not state its sampling rate{aside}. "
        "Give the number of samples a second with --fs."
    )


def _best_clock(
    layout: Layout, body: Body, blocks: list[Block], known: float | None, line_of: Callable[[int], int]
) -> tuple[_Reading | None, str | None]:
    """The first precise time column, or else the steadiest; and what is wrong with the first that fails."""
    readings, problem = [], None
    for column in layout.columns:
        if column.role is not Role.TIME or column not in body.filled or body.rows < 2:
            continue
        stamps = _without_gaps(Excerpt(body.values[column], 0, body.rows))
        try:
            clock = fit_clock(Unpaused(stamps, blocks) if blocks else stamps)
        except UnevenClock as uneven:
            place = "" if uneven.row is None else f" at line {line_of(uneven.row)}"
            problem = problem or f"{column.label} {uneven.problem}{place}"
            continue
        readings.append(_Reading(column, clock, *_find_unit(column, clock, float(stamps[:1][0]), known)))
        if clock.is_precise and readings[-1].unit:
            return readings[-1], None
    return min(readings, key=lambda one: (not one.unit, one.clock.scatter / one.clock.period), default=None), problem


def _without_gaps(stamps: Samples) -> Samples:
    """A row without a stamp comes one step after the row before. Where most have none, it is of the same packet."""
    if not any(np.isnan(stamps[start:stop]).any() for start, stop in spans(len(stamps))):
        return stamps
    blocks = ((start, stamps[start:stop]) for start, stop in spans(len(stamps)))
    row, block = next((start, block) for start, block in blocks if not np.isnan(block).all())
    steps = np.diff(block)
    steps = steps[~np.isnan(steps)]
    step = plain_step(steps) if 2 * len(steps) > len(block) else 0.0
    first = int(np.isnan(block).argmin())
    previous = block[first] - (row + first + 1) * step
    filled = Spool()
    for start, stop in spans(len(stamps)):
        block = np.append(previous, stamps[start:stop])
        rows = np.arange(len(block))
        stamped = np.maximum.accumulate(np.where(np.isnan(block), 0, rows))
        block = block[stamped] + (rows - stamped) * step
        filled.append(block[1:])
        previous = block[-1]
    return filled


def _find_unit(column: Column, clock: Clock, first: float, known: float | None) -> tuple[str | None, bool]:
    if column.kind is Kind.STAMP:
        return "s", True
    if column.units in SECONDS:
        return column.units, True
    for unit in ("s", "ms", "us", "ns"):
        if _SECONDS_SINCE_1970[0] < first * SECONDS[unit] < _SECONDS_SINCE_1970[1] and (
            1 < 1 / (clock.period * SECONDS[unit]) < _FASTEST_HZ * 5
        ):
            return unit, True
    if _SPREADSHEET_DAYS[0] < first < _SPREADSHEET_DAYS[1] and clock.period < 1e-6:
        return "d", True
    rates = {unit: 1 / (clock.period * seconds) for unit, seconds in SECONDS.items()}
    if known and (unit := next((name for name in rates if abs(rates[name] / known - 1) < _CLOCK_TOLERANCE), "")):
        return unit, unit == "s"
    if math.isclose(clock.period, 1, rel_tol=1e-9) or (column.units and column.units not in SECONDS):
        return None, False
    plausible = (unit for unit in ("s", "ms", "us", "ns") if _SLOWEST_HZ <= rates[unit] * 1.000001 < _FASTEST_HZ)
    found = next(plausible, None)
    return found, found == "s"


def _stated_rate(rates: list[float], reading: _Reading | None, label: str) -> float | None:
    if not rates:
        return None
    if reading and reading.unit_is_stated and (measured := reading.fs):
        nearest = min(rates, key=lambda rate: abs(rate / measured - 1))
        if abs(nearest / measured - 1) > _CLOCK_TOLERANCE + reading.clock.doubt:
            raise InputError(
                f"{label} states a sampling rate of {nearest:g} Hz, but the time in {reading.column.label} gives "
                f"{measured:g} Hz. Give the right one with --fs."
            )
        return nearest
    if max(rates) > 1.001 * min(rates):
        listed = " and ".join(f"{rate:g} Hz" for rate in rates[:4])
        raise InputError(f"{label} states several sampling rates: {listed}. Give the right one with --fs.")
    return rates[0]


def _why_no_rate(layout: Layout, label: str, reading: _Reading | None, problem: str | None) -> InputError:
    if problem:
        # --fs takes the rows as they come, which would join recordings, reverse one, or squeeze out its pauses.
        advice = next((fix for fault, fix in _FIXES.items() if fault in problem), _FIX_FOR_A_STOPPED_CLOCK)
        return InputError(f"In {label}, the time in {problem}, so it gives no sampling rate. {advice}")
    if reading:
        return InputError(
            f"In {label}, {reading.column.label} rises by {reading.clock.period:g} a row in no known unit, so it gives "
            "no sampling rate. Name the unit in the header, as in 'time (ms)'. If it counts samples, give --fs."
        )
    return no_rate(layout, label)


def _warn_of_contradiction(timing: Timing, stated: list[float], reading: _Reading | None) -> None:
    if stated:
        claims, source, doubt = stated, "the file states", 0.0
    elif reading and reading.fs:
        claims, source, doubt = [reading.fs], f"the time in {reading.column.label} gives", reading.clock.doubt
    else:
        return
    if all(abs(claim / timing.fs - 1) > 0.0005 + doubt for claim in claims):
        timing.warnings.append(f"--fs {timing.fs:g} contradicts the {claims[0]:g} Hz that {source}; --fs was used.")


def _remarks(reading: _Reading, body: Body, rate_is_known: bool) -> list[str]:
    remarks = []
    if not reading.unit:
        return []
    if not reading.unit_is_stated and not rate_is_known:
        remarks.append(
            f"The time in {reading.column.label} has no unit. It was read as {_UNIT_NAMES[reading.unit]}, which gives "
            f"{reading.fs:g} Hz; no other unit gives a usual rate. If that is wrong, give --fs."
        )
    decimals = body.decimals[reading.column]
    rounding = 0 if decimals is None else 10.0**-decimals
    if reading.clock.scatter > max(0.9 * reading.clock.period, 1.1 * rounding):
        remarks.append(
            f"The time in {reading.column.label} strays from even spacing over a range of "
            f"{reading.clock.scatter * SECONDS[reading.unit] * 1000:.3g} ms. The rows were taken as evenly spaced."
        )
    return remarks


def _use_index(timing: Timing, layout: Layout, body: Body) -> None:
    """Numbers missing from an index are dropped rows too. A counter that wraps cannot tell how many."""
    column = next((column for column in layout.columns if column.role is Role.INDEX and column in body.filled), None)
    if column is None or body.rows < 2:
        return
    index = Excerpt(body.values[column], 0, body.rows)
    rises, skips = True, 0
    for start, stop in spans(len(index) - 1):
        steps = np.diff(index[start : stop + 1])
        rises &= bool((steps > 0).all())
        skips += int((steps > 1).sum())
    if not skips:
        return
    try:
        if rises and (clock := fit_clock(index)).is_precise:
            timing.grid = clock.grid
            return
    except UnevenClock:
        pass
    timing.warnings.append(
        f"The counter in {column.label} skips {skips:,} time(s), so rows may be lost. They were taken as evenly spaced."
    )


def _check_gaps(timing: Timing, label: str, line_of: Callable[[int], int]) -> None:
    grid = timing.grid
    if not grid.missing:
        return
    if grid.missing > max(_MOST_MISSING_ANYWAY, _MOST_MISSING_PER_ROW * grid.row_count):
        sizes = np.diff(grid.samples - grid.rows)
        raise InputError(
            f"At line {line_of(int(grid.rows[sizes.argmax() + 1]))} of {label}, the time jumps by "
            f"{sizes.max() / timing.fs:,.0f} s, far more than the table holds. Split the table there, or correct it."
        )
    timing.warnings.append(
        f"{grid.missing:,} row(s) are missing in {len(grid.rows) - 1:,} place(s), the first at "
        f"{grid.rows[1] / timing.fs:g} s. They were read as gaps."
    )
