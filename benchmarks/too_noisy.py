"""How well the quality estimate parts the "too noisy" records of the CinC Challenge 2017 from its other three classes.

python benchmarks/too_noisy.py FOLDER [ALGO]

FOLDER holds WFDB records whose first comment ends with the challenge's label.
"""

import sys
from pathlib import Path

import numpy as np

import ecgclean
from ecgclean.report.digest import typical_snr_db, usable_pct


def main(folder: str, algo: str = "auto") -> None:
    by_label: dict[str, list[tuple[float, float]]] = {}
    for header in sorted(Path(folder).glob("*.hea")):
        result = ecgclean.denoise(header, algo=algo)
        (lead,) = result.report["channels"]
        label = result.original.comments[0].rpartition(": ")[2]
        by_label.setdefault(label, []).append((typical_snr_db(lead), usable_pct(lead)))
    print("| Label | Records | Median estimate (dB) | Usable time (%) |\n| --- | --- | --- | --- |")
    for label, figures in sorted(by_label.items()):
        snr_db, usable = np.array(figures).T
        print(f"| {label} | {len(figures)} | {np.median(snr_db):.1f} | {usable.mean():.0f} |")
    noisy = np.array(by_label.pop("too noisy"))[:, 0]
    others = np.concatenate(list(by_label.values()))[:, 0]
    print(f"Area under the ROC curve of a record's median estimate: {np.mean(noisy[:, None] < others):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
