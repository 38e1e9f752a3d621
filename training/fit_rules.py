"""Print the figures for other values of each constant that is applied after the network. The present one is starred.

python -m training.fit_rules split/development [CONSTANT...]

Take the value that removes most noise while the figures of harm hold, or that errs least.
"""

from __future__ import annotations

import argparse
from pathlib import Path
from unittest import mock

from ecgclean.blind.network import analysis, beats, caution, inference, leads
from ecgclean.metrics import quality
from evaluation.suites import Runner
from evaluation.tables import fill

_FACTORS = (0.5, 1, 2)
_NEAR_FACTORS = (0.8, 1, 1.2)
_CLEANING = ("noise", "harm", "kept")
# By module: its constants, the factors to try, and the tables that they bear on.
_TRIALS = [
    (caution, ("MILD_WANDER", "MILD_MOTION", "MILD_HISS", "FASTER_WEIGHT"), _FACTORS, _CLEANING),
    (caution, ("ERROR_MARGIN", "SLOW_MARGIN", "BRIEF_FACTOR", "HISS_SHARE"), _FACTORS, _CLEANING),
    (inference, ("SURE_ERROR", "WANDER_WEIGHT", "HISS_WEIGHT"), (0, *_FACTORS), (*_CLEANING, "beats")),
    (caution, ("FIBRILLATION_ODDS",), _FACTORS, ("noise", "kept")),
    (caution, ("SLOW_HZ",), _NEAR_FACTORS, ("harm",)),
    (analysis, ("LEAST_WAVERING",), _FACTORS, ("kept", "live")),
    (
        leads,
        ("ERROR_FACTOR", "NOISE_LIKENESS", "TRUSTED_ERROR", "LEAST_ACTIVITY", "POOLED_SHARE"),
        _FACTORS,
        ("noise", "harm"),
    ),
    (leads, ("MOST_MENDED",), (0.6, 1, 1.15), ("noise", "report")),
    (beats, ("LEAST_PROBABILITY",), _NEAR_FACTORS, ("beats",)),
    (quality, ("UNUSABLE_BELOW_DB", "DOUBTFUL_BELOW_DB", "MOST_DOUBT", "QUIET_BELOW_DB"), _NEAR_FACTORS, ("report",)),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the development folder of evaluation.split")
    parser.add_argument("constants", nargs="*", help="default: all")
    options = parser.parse_args()
    for module, names, factors, tables in _TRIALS:
        for name in (name for name in names if name in (options.constants or names)):
            for factor in factors:
                # One job and no cache, or the changed value would not be seen.
                runner, value = Runner(options.data, None, jobs=1), factor * getattr(module, name)
                print(f"\n{name} = {value:.3g}{' *' if factor == 1 else ''}")
                with mock.patch.object(module, name, value):
                    for table in tables:
                        print(fill(runner, table, ["auto"], every_row=True)[0], flush=True)


if __name__ == "__main__":
    main()
