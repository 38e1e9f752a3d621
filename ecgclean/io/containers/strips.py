"""Choose among the rhythm strips of a DICOM or aECG file, of which ecgdatakit reads only the first."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from ecgclean.core.errors import InputError
from ecgclean.io import sniff
from ecgclean.io.containers.libraries import library
from ecgclean.io.unpacking import Scratch

_MEDIAN = re.compile("median|representative|average", re.IGNORECASE)


class _Strip(NamedTuple):
    label: str
    leads: int
    samples: int


def only_dicom_strip(path: Path, variable: str | None, scratch: Scratch) -> tuple[Path, list[str]]:
    """A file whose first multiplex group is the one to read, and a warning if others are left out."""
    dataset = library("pydicom", path, "dicom").dcmread(path, stop_before_pixels=True)
    groups = list(dataset.get("WaveformSequence") or ())
    if not groups:
        raise InputError(f"{path} is a DICOM file without a waveform: an image or a report. {sniff.EXPORT}")
    strips = [
        _Strip(
            str(group.get("MultiplexGroupLabel") or ""),
            int(group.get("NumberOfWaveformChannels") or 0),
            int(group.get("NumberOfWaveformSamples") or 0),
        )
        for group in groups
    ]
    index, warnings = _choose(path, strips, variable)
    if not index and not warnings and not variable:
        return path, []
    dataset.WaveformSequence = [groups[index]]
    copy = scratch.path_for(str(path), ".dcm")
    with scratch.create(copy) as file:
        dataset.save_as(file)
    return copy, warnings


def only_aecg_strip(path: Path, variable: str | None, scratch: Scratch) -> tuple[Path, list[str]]:
    """A file whose only sequence set is the one to read, and a warning if others are left out."""
    from xml.etree.ElementTree import tostring

    root = library("ecgdatakit.parsing.helpers.xml", path, "aecg").parse_xml_root(path.read_bytes())
    places, strips = [], []
    for series in root.iterfind("component/series"):
        label = next((code.get("code", "") for code in series.iterfind("code")), "")
        for part in series.iterfind("component[sequenceSet]"):
            lengths = [len((digits.text or "").split()) for digits in part.iter("digits")]
            places.append((series, part))
            strips.append(_Strip(label, len(lengths), max(lengths, default=0)))
    if len(strips) < 2 and not variable:
        return path, []
    index, warnings = _choose(path, strips, variable)
    chosen_series, chosen_part = places[index]
    for part in chosen_series.findall("component[sequenceSet]"):
        if part is not chosen_part:
            chosen_series.remove(part)
    for component in root.findall("component[series]"):
        if component.find("series") is not chosen_series:
            root.remove(component)
    copy = scratch.path_for(str(path), ".xml")
    with scratch.create(copy) as file:
        file.write(tostring(root))
    return copy, warnings


def _choose(path: Path, strips: list[_Strip], variable: str | None) -> tuple[int, list[str]]:
    """The strip that `variable` names by number or label, or else the rhythm strip with the most samples."""
    listed = "; ".join(
        f"{index}: {strip.label} ({strip.leads} × {strip.samples:,})" for index, strip in enumerate(strips)
    )
    if variable:
        named = (index for index, strip in enumerate(strips) if variable.lower() in (str(index), strip.label.lower()))
        if (index := next(named, None)) is None:
            raise InputError(f"{path} has no strip {variable!r}. Give --variable the number of one: {listed}.")
        return index, []
    rhythms = [index for index, strip in enumerate(strips) if not _MEDIAN.search(strip.label)] or [0]
    index = max(rhythms, key=lambda index: strips[index].leads * strips[index].samples)
    others = f"{path.name} holds several strips ({listed}). Number {index} was read; --variable picks another."
    return index, [others] * (len(rhythms) > 1)
