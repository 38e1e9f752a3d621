"""Which channels to work on: those the user names, or else those that hold an ECG."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ecgclean.core.errors import InputError
from ecgclean.core.units import conversion_factor

if TYPE_CHECKING:
    from ecgclean.core.record import Channel, Record

_MOST_LISTED = 40

_SAYS_ECG = re.compile(r"e[ck]g|electrocardio|elektrokardio|экг|心电|心電")
_STANDARD = r"(i{1,3}|av[rlf]|v ?[1-9] ?r?)"
_LEAD = re.compile(
    r"(lead|ableitung|derivation|mdc|mod|chest)? ?"
    rf"({_STANDARD}( {_STANDARD})?|v|ml ?(i{{1,3}}|[1-3])?|m ?cl ?[1-6]?|mv ?[1-6]|c[mcs] ?[1-6]|d ?(i{{1,3}}|[1-3])"
    r"|v ?[xyz]|[ae] ?s|a ?i|(ll|la) (ra|la))"
    r"( (raw|filtered|clean|cleaned|noisy|lead|ref|[muμn]?v))*"
    r"|(lead|ableitung) ?([0-9]{0,2}|[a-z])"
)
_FRANK_LEADS = {"x", "y", "z"}
# Signals and bookkeeping that are no ECG even in volts, and even with "ECG" in their name.
_NOT_ECG = re.compile(
    r"\b(resp\w*|edr|pleth\w*|ppg|bvp|pulse|hr|(heart ?)?rate|bpm|rr|rri|ibi|s[pa]o|abp|art|n?i?bp|pap|cvp|icp"
    r"|[lr]ap|uap|press\w*|co|etco|\w*flow|temp\w*|eda|gsr|acc|accel\w*|acc[xyz]|gyro\w*|magn\w*|pcg|scg|sound|snore"
    r"|thor|abdo?|effort|position|marker|markers|events?|trig\w*|status|annotations?|labels?|quality|sqi|peaks?"
    r"|onsets|offsets|phase|leads? ?off|battery|time|timestamp|index|counter)\b"
)
_OTHER_POTENTIAL = re.compile(r"\b(eeg|eog|emg|egg|[lr]oc|chin|leg)\b")
_NOISE = re.compile(r"((e[ck]g|mains|line) +)?noise\b|((mains|line) +)?(ref|reference)\b")
_ELECTRODE_OF_A_CAP = re.compile(r"d[0-9]+")
_BARE_NUMBERS = {"", "nu", "au", "a.u.", "adu", "adc", "lsb", "bit", "bits", "count", "counts", "raw", "?", "-", "n/a"}
_SPELLED_VOLTS = re.compile(r"(milli|micro|mikro|nano|[muμn])?volts?")


def choose_channels(record: Record, wanted: Sequence[str] | None) -> list[int]:
    """Positions of the `wanted` channels (names, numbers from 0, or "all"), in the record's order."""
    if not wanted:
        return _default_channels(record)
    return sorted({index for name in wanted for index in _named(record, str(name))})


def _named(record: Record, wanted: str) -> list[int]:
    names = [channel.name for channel in record.channels]
    exact = [index for index, name in enumerate(names) if name == wanted]
    if found := exact or [index for index, name in enumerate(names) if _folded(name) == _folded(wanted)]:
        return found
    if _folded(wanted) == "all":
        return list(range(len(names)))
    if re.fullmatch(r"[0-9]{1,9}", wanted.strip()) and int(wanted) < len(names):
        return [int(wanted)]
    raise InputError(
        f"{record.name} has no channel {wanted!r}. Its channels are {_listing(record)}. "
        "Give --channels their names, their numbers, or all."
    )


def _default_channels(record: Record) -> list[int]:
    words = [_words(channel.name) for channel in record.channels]
    is_cap = "d4" in words  # D1 to D3 are limb leads, unless the count goes on as on an EEG cap.
    ranks = [_rank(channel, name, is_cap) for channel, name in zip(record.channels, words, strict=True)]
    if "ecg" in ranks:
        # Beside named leads, X, Y and Z in volts are Frank's; without units they are as often an accelerometer's.
        return [
            index
            for index, rank in enumerate(ranks)
            if rank == "ecg" or (rank == "voltage" and words[index] in _FRANK_LEADS)
        ]
    for best in ("voltage", "unknown", "other potential", "noise"):
        if best in ranks:
            return [index for index, rank in enumerate(ranks) if rank == best]
    raise InputError(
        f"No channel of {record.name} looks like an ECG or a voltage: it has {_listing(record)}. "
        "Name the ones to use with --channels."
    )


def _rank(channel: Channel, name: str, is_cap: bool) -> str | None:
    units = _folded(channel.units or "")
    is_voltage = bool(conversion_factor(units, "V") or _SPELLED_VOLTS.fullmatch(units))
    # Digits do not end a word for a regular expression: "SpO2" and "Resp1" need them gone.
    letters = re.sub(r"[0-9]", " ", name)
    if _NOT_ECG.search(letters):
        return None
    says_ecg = _SAYS_ECG.search(name)
    if not is_voltage and units not in _BARE_NUMBERS:
        return "ecg" if says_ecg and units not in ("bpm", "1/min", "hz", "s", "ms", "%") else None
    if _OTHER_POTENTIAL.search(letters) and not says_ecg:
        return "voltage" if is_voltage else "other potential"
    if _NOISE.match(letters) and not re.match(r"ref\w* e[ck]g", name):
        return "noise"
    if says_ecg or (_LEAD.fullmatch(name) and not (is_cap and _ELECTRODE_OF_A_CAP.fullmatch(name))):
        return "ecg"
    return "voltage" if is_voltage else "unknown"


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().strip()


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _folded(name)))


def _listing(record: Record) -> str:
    entries = [
        f"{index}: {channel.name}" + (f" ({channel.units})" if channel.units else "")
        for index, channel in enumerate(record.channels[:_MOST_LISTED])
    ]
    more = len(record.channels) - len(entries)
    return ", ".join(entries) + (f" and {more} more" if more else "")
