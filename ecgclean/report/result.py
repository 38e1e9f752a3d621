"""The outcome of cleaning one record."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecgclean.core.errors import InputError
from ecgclean.core.record import Record
from ecgclean.core.samples import FloatArray, Samples
from ecgclean.core.trace import Trace


@dataclass(frozen=True, eq=False)
class Result:
    """What `denoise` returns.

    Attributes:
        original: The record as it was given.
        record: The same with its chosen channels cleaned; `write` stores it.
        report: The JSON report as the command would write it, less the entries about files.

    Examples:
        >>> import ecgclean
        >>> result = ecgclean.denoise("sample_data/rec")
        >>> result.signal.shape
        (21600, 2)
        >>> lead = result.report["channels"][0]
        >>> lead["name"], lead["unusable"], min(lead["quality"]["snr_db"]) > 10
        ('II', [], True)
    """

    original: Record = field(repr=False)
    record: Record
    report: dict[str, Any] = field(repr=False)
    # For plots, by channel position; not public.
    traces: dict[int, dict[str, Trace]] = field(default_factory=dict, repr=False)
    truths: dict[int, Samples] = field(default_factory=dict, repr=False)
    # The input was a 2-D array. Against (samples, 1), a flat result would broadcast to a square.
    _two_dimensional: bool = field(default=False, repr=False)

    @property
    def signal(self) -> FloatArray:
        """Every channel of `record`: (samples,) for one, (samples, channels) for several. Arrays keep their shape."""
        channels = self.record.channels
        if len({len(channel.samples) for channel in channels}) > 1:
            raise InputError("The channels differ in rate, so they make no array. Use record.channels[i].data.")
        if len(channels) == 1 and not self._two_dimensional:
            return channels[0].data
        return np.column_stack([channel.data for channel in channels])
