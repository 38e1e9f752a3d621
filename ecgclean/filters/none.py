"""No filter: convert or cut a record."""

from __future__ import annotations

from ecgclean.core.stage import Algorithm, LeadOutput, Params, StageInput


def _pass_through(given: StageInput, params: Params) -> list[LeadOutput]:
    return [LeadOutput(lead) for lead in given.leads]


ALGORITHM = Algorithm("none", "No filter; converts or cuts a record.", run=_pass_through)
