"""The functions behind `ecgclean.read`, `denoise`, `estimate_line` and `write`."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from ecgclean import io
from ecgclean.api.arguments import ChannelChoice, Signal, as_record, beside, channel_list, configured_channels, is_named
from ecgclean.core.errors import UsageError
from ecgclean.core.line import Line
from ecgclean.core.record import Record
from ecgclean.core.step import GIVEN_REFERENCE
from ecgclean.io import outputs
from ecgclean.io.staging import Staging
from ecgclean.report.result import Result
from ecgclean.run.config import load_config, resolve_steps
from ecgclean.run.pipeline import clean_record, lines_of
from ecgclean.run.references import References


def read(
    path: str | os.PathLike[str], *, fs: float | None = None, start: float | None = None, stop: float | None = None
) -> Record:
    """Open a WFDB record, a text table, an EDF file or "pn:DATABASE/RECORD", from `start` to `stop` seconds.

    `fs` is the rate in Hz of a file that does not state it.
    """
    return io.read(os.fspath(path), fs=fs, start=start, stop=stop)


def denoise(
    signal: Signal,
    fs: float | None = None,
    *,
    algo: str | None = None,
    config: str | os.PathLike[str] | None = None,
    channels: ChannelChoice = None,
    reference: Signal | Sequence[str] | None = None,
    truth: Signal | None = None,
    **params: Any,
) -> Result:
    """Clean a record, a file, or an array of shape (samples,) or (samples, leads) at `fs` Hz.

    `algo` defaults to "auto". `params` are the command's options with underscores, and `lambda_` for `--lambda`.
    `reference` is what `--reference` takes, or a record or an array. Of a `config`, the algorithms, their
    parameters and `channels` count.
    """
    record = as_record(signal, fs)
    rate = record.channels[0].fs
    flags = {name.removesuffix("_"): value for name, value in params.items()}
    loaded = {}
    if is_named(reference):
        flags["reference"] = reference
    elif reference is not None:
        loaded[GIVEN_REFERENCE] = beside(record, reference, rate)
        flags["reference"] = GIVEN_REFERENCE
    settings = load_config(Path(config)) if config else None
    steps = resolve_steps(settings, algo, flags)
    channels = configured_channels(channels, settings.options if settings else {})
    result = clean_record(
        record,
        steps,
        channels=channel_list(channels),
        truth=None if truth is None else beside(record, truth, rate),
        references=References(record, fs, loaded),
    )
    return replace(result, _two_dimensional=len(getattr(signal, "shape", ())) == 2)


def estimate_line(signal: Signal, fs: float | None = None, *, channels: ChannelChoice = None) -> list[Line]:
    """The mains in each ECG channel (or each of `channels`) of a record, a file or an array, in the record's order."""
    return list(lines_of(as_record(signal, fs), channel_list(channels)).values())


def write(
    record: Record, path: str | os.PathLike[str], *, format: str | None = None, force: bool = False
) -> list[Path]:
    """Write `record` whole or not at all, and return its files.

    The format is `format` ("wfdb", "csv" or "edf"), or else the extension's, or else the one it was read from.
    An existing file is replaced only with `force`, and a file that the record was read from never is.
    """
    if format not in (None, "wfdb", "csv", "edf"):
        raise UsageError(f"format is {format!r}; it must be wfdb, csv or edf.")
    target = outputs.named_target(Path(path), record.format or "wfdb", format)
    with Staging() as staging:
        cautions = io.stage_record(record, target.path, target.format, staging)
        files = list(staging.files)
        outputs.check_record_files(target, files, record.files, force)
    for caution in cautions:
        warnings.warn(caution, stacklevel=2)
    return files
