"""Choose a storage format, and for each channel a gain and a baseline, that neither clip nor coarsen it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from ecgclean.core.errors import OutputError
from ecgclean.core.record import Channel
from ecgclean.io.survey import LARGEST_VALUE, Survey, is_whole, survey
from ecgclean.io.wfdb.header import FORMAT_BITS, Signal
from ecgclean.io.wfdb.packing import WRITTEN_FORMATS
from ecgclean.io.wfdb.stored import StoredSamples

_FORMATS = (16, 24, 32)
_MOST_REFINEMENT = 256
# Steps across a lead's typical swing: these put the rounding noise of an ECG about 53 and 65 dB below it.
_ENOUGH_STEPS = 1024
_STEPS_WITHOUT_RESOLUTION = 4096
_LARGEST_BASELINE = 2**31 - 1
_LARGEST_EXACT = 2.0**52


@dataclass(frozen=True, slots=True)
class Scale:
    """A value is stored as `round(value * gain) + baseline`. An `adc_bits` of 0 stands for the format's own."""

    gain: float
    baseline: int
    adc_bits: int = 0
    adc_zero: int = 0


@dataclass(frozen=True, slots=True)
class _Extent:
    """`grid` is the input's gain, and `on_grid` that it stores every value."""

    low: float
    high: float
    swing: float
    grid: float | None
    on_grid: bool


def choose_scales(channels: Sequence[Channel]) -> tuple[int, list[Scale], list[str]]:
    """The format, each channel's scale, and warnings."""
    kept = [_stored_signal(channel) for channel in channels]
    formats = {signal.format if signal else None for signal in kept}
    rescaled = [index for index, signal in enumerate(kept) if signal is None]
    surveys = survey([channels[index] for index in rescaled])
    extents = {index: _extent(channels[index], found) for index, found in zip(rescaled, surveys, strict=True)}

    needed = [FORMAT_BITS[signal.format] for signal in kept if signal]
    needed += [_bits_needed(channels[index], extent) for index, extent in extents.items()]
    format = next(format for format in _FORMATS if format >= max(needed))
    if len(formats) == 1 and (only := formats.pop()) in WRITTEN_FORMATS:
        format = only or format
    scales, warnings = [], []
    for index, (channel, signal) in enumerate(zip(channels, kept, strict=True)):
        if signal:
            scales.append(Scale(signal.gain, signal.baseline, signal.adc_bits, signal.adc_zero))
        else:
            scales.append(_scale(channel, extents[index], format))
            warnings += _cautions(channel, extents[index], scales[-1])
    return format, scales, warnings


def _stored_signal(channel: Channel) -> Signal | None:
    """How the channel was stored, if it still is what was read and one description holds for all of it."""
    if not isinstance(channel.samples, StoredSamples):
        return None
    runs = channel.samples.runs
    ways = {(run.gain, run.signal.gain, run.signal.baseline, run.signal.format) for run in runs}
    # Sums of differences (format 8) have no range of their own.
    if len(ways) != 1 or runs[0].signal.format == 8 or runs[0].gain != runs[0].signal.gain:
        return None
    return runs[0].signal


def _extent(channel: Channel, found: Survey) -> _Extent:
    if found.peak > LARGEST_VALUE:
        raise OutputError(f"{channel.name} has values beyond 1e90, too large for WFDB. Use --format csv.")
    if not channel.resolution or not 1e-90 < channel.resolution < 1e90:
        return _Extent(found.low, found.high, found.swing, None, on_grid=False)
    # 1 / (1 / 49) is not 49.
    gain, tidy = 1 / channel.resolution, float(f"{1 / channel.resolution:.12g}")
    grid = tidy if math.isclose(gain, tidy, rel_tol=1e-15) else gain
    on_grid = not channel.cleaned and (not found.peak or (found.on_grid and is_whole(found.low * grid)))
    return _Extent(found.low, found.high, found.swing, grid, on_grid)


def _least_gain(channel: Channel, extent: _Extent) -> float:
    if extent.grid is None:
        return _STEPS_WITHOUT_RESOLUTION / extent.swing
    if extent.on_grid:
        return extent.grid
    if not channel.cleaned:
        return math.inf  # No gain stores it exactly, so it gets the finest.
    return extent.grid * (2 if extent.grid * extent.swing < _ENOUGH_STEPS else 1)


def _bits_needed(channel: Channel, extent: _Extent) -> int:
    least = _least_gain(channel, extent)
    return next((bits for bits in _FORMATS if _finest_gain(extent, bits, centred=True) >= least), _FORMATS[-1])


def _finest_gain(extent: _Extent, bits: int, *, centred: bool) -> float:
    """The largest gain at which the channel fits: the input's times a power of two, or else 1, 2 or 5 times 10^n."""
    peak = max(-extent.low, extent.high)
    reach = (extent.high - extent.low) / 2 if centred else peak
    limit = min((2 ** (bits - 1) - 2) / reach if reach else math.inf, _LARGEST_EXACT / peak if peak else math.inf, 1e95)
    if extent.grid and limit >= extent.grid:
        return extent.grid * 2 ** math.floor(math.log2(min(limit / extent.grid, 2.0**32)))
    if not peak:
        limit = 1e4
    power = math.floor(math.log10(limit))
    return max(gain for gain in (float(f"{digit}e{power}") for digit in (0.5, 1, 2, 5)) if gain <= limit)


def _scale(channel: Channel, extent: _Extent, bits: int) -> Scale:
    least = _least_gain(channel, extent)
    most = least if extent.on_grid else least * _MOST_REFINEMENT
    if not extent.grid:
        most = 10.0 ** min(math.ceil(math.log10(min(most, 1e95))), 95)
    # A baseline of 0 is the plainest, and is worth one bit.
    plain, centred = (min(_finest_gain(extent, bits, centred=centred), most) for centred in (False, True))
    if plain >= min(least, centred) and plain >= centred / 2.5:
        return Scale(plain, 0)
    middle = extent.low / 2 + extent.high / 2
    gain, enough = centred, min(least, (extent.grid or least) * _MOST_REFINEMENT)
    # Readers in C subtract the baseline in 32 bits.
    while max(-extent.low, extent.high) * gain > _LARGEST_BASELINE and gain / 2 >= enough:
        gain /= 2
    return Scale(gain, -round(middle * gain))


def _cautions(channel: Channel, extent: _Extent, scale: Scale) -> list[str]:
    cautions = []
    # The last digits of a table of floats are no loss.
    if scale.gain < min(extent.grid or _ENOUGH_STEPS / extent.swing, 1e6 / extent.swing):
        cautions.append(
            f"{channel.name} spans too wide a range for 32 bits, and is stored in steps of {1 / scale.gain:.3g}. "
            "Use --format csv to keep every digit."
        )
    if abs(scale.baseline) > _LARGEST_BASELINE:
        cautions.append(
            f"The offset of {channel.name} needs a baseline beyond 32 bits, which the wfdb package reads and WFDB's "
            "C tools do not. Remove the offset first if you use them."
        )
    return cautions
