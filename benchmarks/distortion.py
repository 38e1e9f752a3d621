"""How often the distortion check condemns outputs that are known to be right, or known to be harmed.

    python benchmarks/distortion.py FOLDER

FOLDER is one side of a split by tools/split.py. Quiet records get noise that was recorded on other people.
"""

import sys
from itertools import cycle
from pathlib import Path

import numpy as np
from scipy import signal

import ecgclean
from ecgclean.metrics.scorer import distortion_found, score_leads

OUTPUTS = {
    "The truth": lambda truth, noise, fs: truth,
    "A third of the noise left": lambda truth, noise, fs: truth + noise / 3,
    "Shrunk by 20%": lambda truth, noise, fs: 0.8 * truth,
    "Low-passed at 15 Hz": lambda truth, noise, fs: signal.sosfiltfilt(
        signal.butter(2, 15, fs=fs, output="sos"), truth
    ),
}


def signals(folder):
    """The leads, rate and comments of each record."""
    for header in sorted(folder.glob("*.hea")):
        record = ecgclean.read(header)
        yield np.array([channel.data for channel in record.channels]), record.channels[0].fs, record.comments


def fibrillation(folder):
    """Each ten seconds without a gap of the episodes that a record's comment lists."""
    for leads, fs, comments in signals(folder):
        for episode in comments[0].partition("samples ")[2].split():
            start, stop = map(int, episode.split("-"))
            length = round(10 * fs)
            pieces = (leads[:, at : at + length] for at in range(start, stop - length, length))
            yield from ((piece, fs, comments) for piece in pieces if np.isfinite(piece).all())


def twelve_leads(field, size):
    for (noise, fs, _), (truth, _, _) in zip(signals(field / "noise12"), cycle(signals(field / "quiet12"))):
        yield truth, size * noise, fs


def one_lead(field, truths, size, seconds):
    """These noises are stored in units of the height of the QRS complex that they were recorded with."""
    for (noise, noise_fs, _), (truth, fs, _) in zip(signals(field / "noise1" / "handheld"), cycle(truths)):
        length = round(seconds * fs)
        height = np.median(np.ptp(truth[0, :length].reshape(-1, round(2 * fs)), axis=1))
        noise = signal.resample_poly(noise, round(fs), round(noise_fs), axis=1, padtype="line")
        yield truth[:, :length], size * height * noise[:, :length], fs


def row(name, cases):
    scores = {output: [] for output in OUTPUTS}
    for truth, noise, fs in cases:
        for output, make in OUTPUTS.items():
            scores[output] += score_leads(list(truth + noise), list(make(truth, noise, fs)), fs)
    condemned = [np.mean([distortion_found(lead) is not None for lead in leads]) for leads in scores.values()]
    unchecked = np.mean([not lead["distortion_checked"] for lead in scores["The truth"]])
    return [name, str(len(scores["The truth"])), *(f"{share:.1%}" for share in (*condemned, unchecked))]


def main(field):
    quiet = list(signals(field / "quiet1"))
    suites = {
        "12 leads, 10 s": twelve_leads(field, 1),
        "The same, noise × 4": twelve_leads(field, 4),
        "One lead, 30 s": one_lead(field, quiet, 1, 30),
        "One lead, 10 s": one_lead(field, quiet, 1, 10),
        "One lead, 30 s, noise × 4": one_lead(field, quiet, 4, 30),
        "One lead, 10 s, noise × 4": one_lead(field, quiet, 4, 10),
        "Ventricular fibrillation, 10 s": one_lead(field, fibrillation(field / "fibrillation"), 1, 10),
    }
    headings = ["Input", "Leads", *OUTPUTS, "Not checked"]
    for cells in (headings, ["---"] * len(headings), *(row(*suite) for suite in suites.items())):
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]) / "field")
