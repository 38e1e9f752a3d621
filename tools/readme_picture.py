"""Draw docs/images/before-after.png from sample_data/rec with the default algorithm."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import wfdb
from matplotlib.figure import Figure

import ecgclean
from ecgclean.report.plots import canvas, signals
from ecgclean.report.plots.render import save

ROOT = Path(__file__).resolve().parent.parent
WIDTH, HEIGHT, DPI = 9.0, 2.9, 160
SECONDS = 8.0


def main() -> None:
    truth = ROOT / "sample_data" / "rec_truth"
    result = ecgclean.denoise(ROOT / "sample_data" / "rec", truth=truth)
    before, after = result.original.channels[0], result.record.channels[0]
    metrics = result.report["channels"][0]["metrics"]

    # The stretch is chosen by the truth alone, so that it does not flatter the result: the first ectopic beat.
    beats = wfdb.rdann(str(truth), "atr")
    ectopic_s = beats.sample[beats.symbol.index("V")] / before.fs
    start = max(0.0, np.floor(ectopic_s - SECONDS / 2))
    span = slice(round(start * before.fs), round((start + SECONDS) * before.fs))
    times = np.arange(span.start, span.stop) / before.fs

    with canvas.house_style():
        figure = Figure((WIDTH, HEIGHT))
        rows = canvas.Area(figure, -0.2, -0.06, WIDTH + 0.2, HEIGHT + 0.08).rows(2, gap=0.3)
        parts = (
            (before, canvas.FAINT_INK, f"Before: mains, wander and muscle noise, SNR {metrics['snr_in_db']:z.0f} dB"),
            (after, canvas.AFTER, f"After ecgclean denoise: SNR {metrics['snr_out_db']:.0f} dB"),
        )
        for axes, (channel, colour, title) in zip(rows, parts, strict=True):
            signals.line(axes, times, channel.data[span], colour, width=0.6 if channel is before else 1.0)
            signals.fit(axes, before.data[span], after.data[span])
            axes.set_title(title, loc="left", fontsize=9.5, fontweight="bold", color=colour, pad=3)
            axes.set_ylabel(channel.units)
            axes.yaxis.set_label_coords(-0.035, 0.5)
        note = f"Simulated data: sample_data/rec, lead {before.name}"
        rows[0].set_title(note, loc="right", fontsize=8, color=canvas.FAINT_INK, pad=3)
        canvas.time_axis(rows, (start, start + SECONDS))
        path = ROOT / "docs" / "images" / "before-after.png"
        path.parent.mkdir(parents=True, exist_ok=True)
        save(figure, path, "png", DPI)


if __name__ == "__main__":
    main()
