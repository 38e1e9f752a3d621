"""The figures of a report as the page's tables."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ecgclean.core.record import Record
from ecgclean.report import digest
from ecgclean.report.clock import clock
from ecgclean.report.plots.sheet import Table
from ecgclean.report.summaries import NO_MAINS, share
from ecgclean.report.terminal import number

Entry = dict[str, Any]

_MOST_ROWS, _MOST_ITEMS = 60, 8

# Key, heading, format and unit; a unit of None is the channel's own.
_CHANGES = (
    ("line_before_db", "Mains peak before", "z.1f", " dB"),
    ("line_after_db", "Mains peak after", "z.1f", " dB"),
    ("removed_ac_rms", "Removed (RMS)", ".3g", None),
    ("qrs_change_pct", "QRS change", "+z.1f", "%"),
    ("qrs_change_margin_pct", "Its margin (±)", ".1f", "%"),
    ("shape_change_pct", "Beat shape change", ".1f", "%"),
    ("kept_to_removed_db", "Kept to removed", "z.1f", " dB"),
)
_ERRORS = (
    ("snr_in_db", "SNR in", "z.1f", " dB"),
    ("snr_out_db", "SNR out", "z.1f", " dB"),
    ("snr_gain_db", "Gain", "+z.1f", " dB"),
    ("prd", "PRD", ".1f", "%"),
    ("rmse", "RMSE", ".3g", None),
    ("qrs_error_pct", "QRS error", ".1f", "%"),
    ("st_error", "ST error", ".2g", None),
    ("samples_to_converge", "Samples to converge", "d", ""),
)
_LINE = (
    ("drift_hz", "Drift", ".3f", " Hz"),
    ("amplitude", "Amplitude", ".4g", None),
    ("level_db", "Peak", ".1f", " dB"),
)


def metric_tables(channels: Sequence[Entry]) -> list[Table]:
    """Of the cleaned channels."""
    changes = Table(
        "What was changed",
        ("Channel", "Mains", *(column[1] for column in _CHANGES)),
        [[one["name"], _mains(one["line"], ".2f"), *_cells(one["metrics"], _CHANGES, one)] for one in channels],
        "Peaks are in dB over the spectrum around them. What was removed is without its constant offset.",
    )
    trust = Table(
        "How far it can be trusted",
        ("Channel", "Distortion", "Usable time", "Estimated SNR (median)"),
        [
            [
                one["name"],
                "found" if one["distorted"] else "none found" if digest.distortion_checked(one) else "not checked",
                share(digest.usable_pct(one)),
                number(digest.typical_snr_db(one), "z.0f", " dB"),
            ]
            for one in channels
        ],
        text_columns=2,
    )
    errors = Table(
        "Against the truth",
        ("Channel", *(column[1] for column in _ERRORS)),
        [[one["name"], *_cells(one["metrics"], _ERRORS, one)] for one in channels if "prd" in one["metrics"]],
        "Means are removed. QRS and ST errors are 95th percentiles over beats.",
    )
    return [trust, errors, changes]


def unusable_table(channels: Sequence[Entry], start_s: float) -> Table:
    rows = [
        [one["name"], span["reason"], *(clock(start_s + span[edge], 2) for edge in ("start_s", "stop_s"))]
        for one in channels
        for span in one["unusable"]
    ]
    caption = "Leave these out of any analysis."
    if len(rows) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} of {len(rows)}; the JSON report has them all."
    return Table("Unusable stretches", ("Channel", "Reason", "From", "To"), rows[:_MOST_ROWS], caption, 2)


def line_tables(channels: Sequence[Entry]) -> list[Table]:
    mains = [[one["name"], _mains(one["line"], ".3f"), *_cells(one["line"], _LINE, one)] for one in channels]
    harmonics = [
        [
            one["name"],
            str(harmonic["order"]),
            number(harmonic["frequency_hz"], ".2f", " Hz"),
            number(harmonic["apparent_hz"] if harmonic["frequency_hz"] > one["fs"] / 2 else None, ".2f", " Hz"),
            *_cells(harmonic, _LINE[1:], one),
        ]
        for one in channels
        for harmonic in one["line"]["harmonics"]
    ]
    return [
        Table(
            "Mains",
            ("Channel", "Frequency", *(column[1] for column in _LINE)),
            mains,
            "Drift is the span of the frequency over time. The peak is in dB over the spectrum around it.",
        ),
        Table("Harmonics", ("Channel", "Order", "Frequency", "Aliased to", "Amplitude", "Peak"), harmonics),
    ]


def stage_tables(report: Entry, channels: Sequence[Entry]) -> list[Table]:
    settings = [[stage["algo"], ", ".join(_facts(stage["params"])) or "none"] for stage in report["stages"]]
    found = [
        [one["name"], stage["algo"], facts]
        for one in channels
        for stage in one["stages"]
        if (facts := ", ".join(_facts(stage["found"])))
    ]
    return [
        Table("Settings", ("Stage", "Parameters"), settings, text_columns=2),
        Table("What each stage found", ("Channel", "Stage", "Found"), found[:_MOST_ROWS], text_columns=3),
    ]


def source_table(record: Record, described: Entry) -> Table:
    channels = [f"{one.name} ({one.units + ', ' if one.units else ''}{one.fs:g} Hz)" for one in record.channels]
    rows = [[label, described[key]] for label, key in (("Path", "path"), ("SHA-256", "sha256")) if described.get(key)]
    rows.append(["Channels", ", ".join(channels)])
    # What stands above a table or in an EDF header often names the patient.
    comments = record.comments if record.format == "wfdb" else ()
    rows += [["Comment", comment] for comment in comments[:_MOST_ROWS]]
    return Table("Input", ("Item", "Value"), rows, text_columns=2)


def _mains(line: Entry, pattern: str) -> str:
    return number(line["frequency_hz"], pattern, " Hz") if line["detected"] else NO_MAINS


def _cells(values: Entry, columns: Sequence[tuple[str, str, str, str | None]], channel: Entry) -> list[str]:
    own = f" {channel['units'] or ''}".rstrip()
    return [number(values.get(key), pattern, own if unit is None else unit) for key, _, pattern, unit in columns]


def _facts(values: Mapping[str, Any]) -> Iterator[str]:
    for key, value in values.items():
        if value is not None and value != []:
            yield f"{key} = {_brief(value)}"


def _brief(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"({', '.join(_facts(value))})"
    if isinstance(value, list):
        return f"[{', '.join(map(_brief, value[:_MOST_ITEMS]))}{', …' * (len(value) > _MOST_ITEMS)}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.6g}" if isinstance(value, float) else str(value)
