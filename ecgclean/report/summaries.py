"""What `denoise` and `estimate-line` show of their reports in the terminal."""

from __future__ import annotations

from typing import Any

from ecgclean.report.digest import unusable_seconds
from ecgclean.report.terminal import Terminal, number

NO_MAINS = "none found"


def show_denoised(terminal: Terminal, report: dict[str, Any], settings: str, name: str) -> None:
    span = report["input"]
    terminal.say(f"{name}: {span['stop_s'] - span['start_s']:.6g} s, cleaned with {settings}", "bold")
    headings = ("Channel", "Mains", "Mains peak (dB)", "Removed (RMS)", "QRS change", "SNR (dB)", "PRD", "Unusable")
    terminal.table(headings, [_denoised_row(channel) for channel in report["channels"] if channel["cleaned"]])
    if passed := [channel["name"] for channel in report["channels"] if not channel["cleaned"]]:
        terminal.say(f"Passed through unchanged: {', '.join(passed)} (--channels chooses others)")
    for warning in report["warnings"]:
        terminal.warn(warning)


def _denoised_row(channel: dict[str, Any]) -> list[str]:
    line, metrics = channel["line"], channel["metrics"]
    return [
        channel["name"],
        number(line["frequency_hz"], ".2f", " Hz") if line["detected"] else NO_MAINS,
        _change(metrics["line_before_db"], metrics["line_after_db"]),
        number(metrics["removed_rms"], ".3g", _unit(channel)),
        number(metrics["qrs_change_pct"], "+z.1f", "%"),
        _change(metrics.get("snr_in_db"), metrics.get("snr_out_db")),
        number(metrics.get("prd"), ".1f", "%"),
        number(unusable_seconds(channel) or None, ".1f", " s"),
    ]


def show_lines(terminal: Terminal, report: dict[str, Any], name: str) -> None:
    terminal.say(name, "bold")
    headings = ("Channel", "Mains", "Aliased to", "Drift", "Amplitude", "Peak", "Harmonics")
    terminal.table(headings, [_line_row(channel) for channel in report["channels"]])
    for warning in report["warnings"]:
        terminal.warn(warning)


def _line_row(channel: dict[str, Any]) -> list[str]:
    line = channel["line"]
    if not line["detected"]:
        return [channel["name"], NO_MAINS, "", "", "", "", ""]
    return [
        channel["name"],
        number(line["frequency_hz"], ".3f", " Hz"),
        number(line["apparent_hz"] if line["frequency_hz"] > channel["fs"] / 2 else None, ".3f", " Hz"),
        number(line["drift_hz"], ".3f", " Hz"),
        number(line["amplitude"], ".4g", _unit(channel)),
        number(line["level_db"], ".1f", " dB"),
        ", ".join(str(harmonic["order"]) for harmonic in line["harmonics"] if harmonic["order"] > 1),
    ]


def _unit(channel: dict[str, Any]) -> str:
    return f" {channel['units']}" if channel["units"] else ""


def _change(before: float | None, after: float | None) -> str:
    if before is None and after is None:
        return ""
    return f"{number(before, 'z.1f') or 'n/a'} to {number(after, 'z.1f') or 'n/a'}"
