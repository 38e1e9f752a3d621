"""The filters that run on a live stream, and the columns that they take as leads and as references."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ecgclean import io, registry
from ecgclean.core.errors import InputError
from ecgclean.core.record import Channel, Record
from ecgclean.core.samples import FloatArray
from ecgclean.io.table.cells import Kind
from ecgclean.io.table.columns import Column
from ecgclean.io.table.layout import Layout
from ecgclean.run.batch.job import Settings

LABEL = "standard input"


class Filters:
    """Carries the filters' state from one batch of rows to the next."""

    def __init__(self, settings: Settings, layout: Layout) -> None:
        assert settings.fs
        signals = [column for column in layout.signals if column.kind is Kind.NUMBER or column.is_titled_as_signal]
        if not signals:
            raise InputError("Standard input has only time and index columns. Send a signal beside them.")
        channels = (
            Channel(column.name or f"ch{number}", settings.fs, layout.first_values(column), column.units)
            for number, column in enumerate(signals)
        )
        record = Record(LABEL, tuple(channels))
        used = [
            [signals[index] for index in io.choose_channels(record, step.recorded_references)]
            if step.recorded_references
            else []
            for step in settings.steps
        ]
        chosen = (signals[index] for index in io.choose_channels(record, settings.channels or None))
        self._leads = [column for column in chosen if not any(column in references for references in used)]
        if not self._leads:
            raise InputError("Every column of standard input is a reference. Name the lead with --channels.")
        self._filters = []
        for step, references in zip(settings.steps, used, strict=True):
            make = registry.algorithm(step.algo).live
            assert make
            self._filters.append((make(settings.fs, len(self._leads), len(references), step.params), references))

    def clean(self, values: Mapping[Column, FloatArray], count: int) -> dict[Column, FloatArray]:
        """The cleaned leads of `count` rows."""

        def stacked(columns: list[Column]) -> FloatArray:
            return np.array([values.get(column, np.full(count, np.nan)) for column in columns]).reshape(-1, count)

        leads = stacked(self._leads)
        for run, references in self._filters:
            leads = run(leads, stacked(references))
        return dict(zip(self._leads, leads, strict=True))
