"""A denoise report as the text of its file."""

from __future__ import annotations

import json
from typing import Any

_encode = json.JSONEncoder(allow_nan=False, check_circular=False).encode


def report_text(report: dict[str, Any]) -> str:
    """JSON with a line for each key of the report and of a channel. `report` must be in JSON's own types.

    `json.dumps(indent=2)` is several times slower, and gives a line to each of a day's 43,200 quality values.
    """
    channels = ",\n".join(f"    {{\n{_members(channel, '      ')}\n    }}" for channel in report["channels"])
    head = {key: value for key, value in report.items() if key != "channels"}
    return f'{{\n{_members(head, "  ")},\n  "channels": [\n{channels}\n  ]\n}}\n'


def _members(document: dict[str, Any], indent: str) -> str:
    return ",\n".join(f"{indent}{_encode(key)}: {_encode(value)}" for key, value in document.items())
