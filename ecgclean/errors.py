"""Errors meant for users. Each message names the cause and the fix."""

from __future__ import annotations


class EcgcleanError(Exception):
    """An input or a run failed."""

    exit_code = 1


class UsageError(EcgcleanError, ValueError):
    """The call is wrong, whatever the input holds."""

    exit_code = 2


class InputError(EcgcleanError):
    """An input cannot be read, or does not suit the request."""


class OutputError(EcgcleanError):
    """A result cannot be written."""


class DivergenceError(EcgcleanError):
    """An adaptive filter became unstable."""
