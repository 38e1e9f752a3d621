"""Data on standard output."""

from __future__ import annotations

import json
import sys


def print_json(document: object) -> None:
    """One line of strict JSON; `document` must already be in JSON's own types."""
    sys.stdout.write(json.dumps(document, allow_nan=False) + "\n")
    sys.stdout.flush()


def print_failure_json(spec: str, error: str | None) -> None:
    """The line of an input that failed, so that there is still one line for each."""
    from ecgclean.report.document import report_identity

    print_json(report_identity() | {"input": {"path": spec}, "error": error, "warnings": [], "channels": []})
