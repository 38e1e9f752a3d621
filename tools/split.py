"""Splits the real recordings by patient and by noise donor into a part for development and a held-back third.

    python tools/split.py DATA OUT

OUT/development and OUT/held-back then hold links, laid out like DATA. Tune and train on the first; publish the second.
"""

import argparse
import re
import zlib
from pathlib import Path

# Too few subjects to split: both parts get them whole.
UNSPLIT = ("nstdb", "field/animals", "field/fetal")
SPLIT = (
    "mitdb", "rest12", "field/quiet12", "field/more12", "field/quiet1", "field/more2", "field/noise12", "field/raw12",
    "field/noise1/handheld", "field/noise1/muscle", "field/raw1", "field/fibrillation",
)  # fmt: skip


def subject_of(record: str) -> str:
    """The person behind a record, so that all of one person's records fall on one side."""
    person = re.match(r"data_\d+|S\d+(?=_EMG)", record)
    return person[0] if person else record.removeprefix("sel")  # The QT Database holds excerpts of other databases.


def is_held_back(record: str) -> bool:
    return zlib.crc32(subject_of(record).encode()) % 3 == 2  # This third holds one of the five EMG donors.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("out", type=Path)
    options = parser.parse_args()
    for folder in (*SPLIT, *UNSPLIT):
        for file in sorted((options.data / folder).glob("*.*")):
            side = "held-back" if is_held_back(file.stem) else "development"
            for part in ("development", "held-back") if folder in UNSPLIT else (side,):
                link = options.out / part / folder / file.name
                link.parent.mkdir(parents=True, exist_ok=True)
                link.unlink(missing_ok=True)
                link.symlink_to(file.resolve())


if __name__ == "__main__":
    main()
