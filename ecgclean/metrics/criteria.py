"""The metrics that results can be ranked by. Light enough to load for `--help`."""

from __future__ import annotations

from typing import NamedTuple

from ecgclean.core.errors import UsageError


class Criterion(NamedTuple):
    name: str
    heading: str
    pattern: str
    higher_is_better: bool = False
    needs_truth: bool = False
    is_estimate: bool = False  # from the spectra and beats that stand in for a truth


CRITERIA = {
    criterion.name: criterion
    for criterion in (
        Criterion("snr_out_db", "SNR (dB)", "z.2f", higher_is_better=True, needs_truth=True),
        Criterion("snr_gain_db", "Gain (dB)", "+z.2f", higher_is_better=True, needs_truth=True),
        Criterion("prd", "PRD (%)", ".1f", needs_truth=True),
        Criterion("mse", "MSE", ".3g", needs_truth=True),
        Criterion("rmse", "RMSE", ".3g", needs_truth=True),
        Criterion("max_abs_error", "Largest error", ".3g", needs_truth=True),
        Criterion("correlation", "Correlation", ".4f", higher_is_better=True, needs_truth=True),
        Criterion("qrs_error_pct", "QRS error (%)", ".1f", needs_truth=True),
        Criterion("st_error", "ST error", ".2g", needs_truth=True),
        Criterion("samples_to_converge", "Converges (samples)", ".0f", needs_truth=True),
        Criterion("estimated_error_pct", "Estimated error (%)", ".2f", is_estimate=True),
        Criterion("line_left_pct", "Mains left (%)", ".2f", is_estimate=True),
        Criterion("line_after_db", "Mains peak (dB)", "z.1f", is_estimate=True),
        Criterion("shape_change_pct", "Beat change (%)", ".2f", is_estimate=True),
        Criterion("off_line_change_pct", "Other change (%)", ".2f", is_estimate=True),
        Criterion("kept_to_removed_db", "Kept/removed (dB)", "z.3f", higher_is_better=True),
        Criterion("output_mean_square", "Mean square", ".6g"),
        Criterion("run_time_s", "Time (s)", ".4f"),
    )
}


def choose_criterion(name: str | None, has_truth: bool) -> Criterion:
    if name is None:
        return CRITERIA["snr_out_db" if has_truth else "estimated_error_pct"]
    criterion = CRITERIA.get(str(name).strip().lower().replace("-", "_"))
    if criterion is None:
        raise UsageError(f"--rank-by is {name!r}; it must be one of: {', '.join(CRITERIA)}.")
    if criterion.needs_truth and not has_truth:
        raise UsageError(f"--rank-by {criterion.name} needs the true signal. Give --truth or --add-noise.")
    return criterion
