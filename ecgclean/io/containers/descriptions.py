"""What the other variables of a file say about an array of samples: its rate, its channels' names and their units."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ecgclean.io.containers.variables import Place, Variables, extent_of, is_time, signals_among, texts_in
from ecgclean.io.table import vocabulary
from ecgclean.io.table.rates import plainest_rate

_RATE = re.compile(r"(fs|sr|sf|srate|sfreq|fsamp|fsample|(samples?|sampling|samp)(rate|freq|frequency|persecond))(hz)?")
_MAYBE_RATE = re.compile(r"rate|freq|frequency|hz")
_PERIOD = re.compile(r"(dt|ts|isi|interval|(sample|sampling)(interval|period|time))(s|ms|us)?")
_NAMES = re.compile(r"((channel|chan|ch|lead|sig|signal|column)(name|label)s?|labels?|channels|leads|names|columns)")
_UNITS = re.compile(r"(physical|signal)?units?")
_CONVERSION = re.compile(r"scalefactor|conversion")  # as NetCDF and NWB call what the stored numbers still need
_GAIN = re.compile(rf"(adc)?gains?|scale|{_CONVERSION.pattern}")

_LOWEST_SURE_HZ = 100  # Under a name as vague as `rate`, a lower number may be the heart's or the mains'.
_LONGEST_PERIOD_S = 0.05  # A longer period without a unit is more likely in milliseconds.


class Description:
    """Looks first at the array's attributes, then beside it, then above it, then in groups that hold no samples."""

    def __init__(self, variables: Variables, place: Place) -> None:
        self._variables, self._place = variables, place
        self._own_words = set(vocabulary.words(" ".join(place)).split())
        self._signals = set(signals_among(variables))
        self._branches = {signal[:depth] for signal in self._signals for depth in range(1, len(signal) + 1)}

    def rate(self) -> tuple[float, Place, bool] | None:
        """The rate in Hz, the variable that states it, and whether its name leaves no doubt."""
        found = [(len(self._shared(at)), (hz, at, True)) for at, hz in self._numbers(_RATE)]
        for at, period in self._numbers(_PERIOD):
            if seconds := self._in_seconds(at, period):
                found.append((len(self._shared(at)), (plainest_rate(seconds, 1e-7), at, True)))
        vague = ((hz, at, False) for at, hz in self._numbers(_MAYBE_RATE) if hz >= _LOWEST_SURE_HZ)
        nearest = max((depth for depth, _ in found), default=0)
        rates = [rate for depth, rate in found if depth == nearest]
        # `ecg_fs` says more than `fs`.
        rates = [rate for rate in rates if self._own_words & set(vocabulary.words(rate[1][-1]).split())] or rates
        if rates:
            return rates[0] if all(math.isclose(rate[0], rates[0][0], rel_tol=1e-3) for rate in rates) else None
        return next(vague, None)

    def time(self, length: int) -> Place | None:
        """The vector with the time of each sample."""
        times = [at for at in self._signals if is_time(at) and extent_of(self._variables[at]) == (length,)]
        return max(sorted(times), key=lambda at: len(self._shared(at)), default=None)

    def names(self, count: int) -> list[str] | None:
        # pandas keeps a table's titles in `block0_items`, beside `block0_values`.
        titles = self._variables.get((*self._place[:-1], self._place[-1].replace("_values", "_items")))
        lists = (texts_in(value) for value in (titles, *(value for _, value in self._matching(_NAMES))))
        lists = (re.split(r"\s*[,;]\s*", texts[0]) if len(texts) == 1 < count else texts for texts in lists if texts)
        return next((texts for texts in lists if texts and len(texts) == count), None)

    def units(self, count: int, are_counts: bool) -> list[str | None]:
        """Nothing for counts with a gain beside them, since no rule says whether it multiplies or divides."""
        factors = self._matching(_GAIN if are_counts else _CONVERSION)
        if any(np.any(value != 1) for _, value in factors):
            return [None] * count
        lists = (texts_in(value) for _, value in self._matching(_UNITS))
        texts = next((texts for texts in lists if texts and len(texts) in (1, count)), [""])
        return [vocabulary.unit_named(text) for text in texts] * (count // len(texts))

    def _in_seconds(self, at: Place, period: float) -> float | None:
        stated = texts_in(self._variables.get((*at[:-1], f"{at[-1]}_units"))) or vocabulary.words(at[-1]).split()[1:]
        if unit := vocabulary.SECONDS.get(vocabulary.measure_unit(stated[-1]) or "" if stated else ""):
            return period * unit
        return period if period <= _LONGEST_PERIOD_S else None

    def _numbers(self, name: re.Pattern[str]) -> Iterator[tuple[Place, float]]:
        for at, value in self._matching(name):
            texts = texts_in(value)
            if texts is None and value.size and np.all(value == value.flat[0]):
                texts = [str(value.flat[0])]
            number = re.fullmatch(r"(\d+\.?\d*(?:e-?\d+)?)\s*(?:hz)?", texts[0].lower()) if texts else None
            if number and 0 < float(number[1]) < math.inf:
                yield at, float(number[1])

    def _matching(self, name: re.Pattern[str]) -> list[tuple[Place, Any]]:
        """The variables with such a name that can be about this array, the nearest first."""
        matches = [
            (at, value)
            for at, value in self._variables.items()
            if isinstance(value, np.ndarray) and at != self._place and self._is_called(at, name) and self._is_near(at)
        ]
        return sorted(matches, key=lambda match: (-len(self._shared(match[0])), len(match[0])))

    def _is_called(self, at: Place, name: re.Pattern[str]) -> bool:
        words = vocabulary.words(at[-1]).split() if at else []
        without_own = [word for word in words if word not in self._own_words]
        return any(name.fullmatch("".join(form)) for form in (words, without_own))

    def _is_near(self, at: Place) -> bool:
        """False for what lies in the branch of another signal, and so describes that one."""
        branch = at[: len(self._shared(at)) + 1]
        return branch == at or branch not in self._branches

    def _shared(self, at: Place) -> Place:
        pairs = enumerate(zip(at, self._place, strict=False))
        return at[: next((depth for depth, (one, other) in pairs if one != other), min(len(at), len(self._place)))]
