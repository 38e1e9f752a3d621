"""GE MUSE, HL7 aECG and Philips XML, DICOM, SCP-ECG and ISHNE, through ecgdatakit.

Only the rhythm leads and the time of the recording are taken, in mV. ecgdatakit parses XML with defusedxml, which
refuses entities and fetches no DTD.
"""

from __future__ import annotations

import re
import struct
import zlib
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ecgclean.core.errors import InputError
from ecgclean.core.record import Channel, Record
from ecgclean.core.units import conversion_factor
from ecgclean.io import sniff
from ecgclean.io.containers.assembly import Request, StoredColumn, assemble
from ecgclean.io.containers.libraries import decoding, library
from ecgclean.io.containers.strips import only_aecg_strip, only_dicom_strip
from ecgclean.io.unpacking import Scratch, check_deflated_size

_PARSERS = {
    "muse": ("ge_muse_xml", "GEMuseXMLParser"),
    "aecg": ("hl7_aecg", "HL7aECGParser"),
    "philips": ("sierra_xml", "SierraXMLParser"),
    "dicom": ("dicom_waveform", "DICOMWaveformParser"),
    "scp": ("scp_ecg", "SCPECGParser"),
    "ishne": ("ishne_holter", "ISHNEHolterParser"),
}
# What the library says of median beats, which are not read, and of rounding the rate, which is undone here.
_IRRELEVANT = re.compile(r"median|repbeats|representative|not an integer|rounded to", re.IGNORECASE)
_RATE_ROUNDING = 1e-3  # the share by which a period stated in few digits, such as 2778 µs, may miss a whole rate
_SHORTEST_PULSE_S = 0.1  # Leads that agree for less than this may do so by chance.
_DEFLATED_DICOM = b"1.2.840.10008.1.2.1.99"
_ISHNE_HEADER_BYTES = 522
_ISHNE_LEAD_FAULT = -32768


def read(path: Path, format: str, request: Request) -> Record:
    library("ecgdatakit", path, format)
    module, name = _PARSERS[format]
    parser = getattr(library(f"ecgdatakit.parsing.parsers.{module}", path, format), name)()
    if format == "ishne":
        return _read_ishne(path, parser, request)
    scratch, chosen = Scratch(), path
    warnings: list[str] = []
    with scratch.naming_real_files():
        with decoding(path, format) as remarks:
            if format == "dicom":
                _check_dicom(path)
                chosen, warnings = only_dicom_strip(path, request.variable, scratch)
            elif format != "scp":
                chosen = _in_utf8(path, scratch)
            if format == "aecg":
                chosen, warnings = only_aecg_strip(chosen, request.variable, scratch)
            parsed = parser.parse(chosen)
        leads = parsed.leads or parsed.median_beats * bool(request.variable)
        if not leads:
            raise InputError(f"{path} holds no rhythm strip, at most a median beat. Export it with the waveforms.")
        # An SCP file may hold leads that were recorded one after another.
        firsts = [max(0, int(lead.annotations.get("start_sample", 1)) - 1) for lead in leads]
        firsts = [first - min(firsts) for first in firsts]
        length = max(first + len(lead.samples) for first, lead in zip(firsts, leads, strict=True))
        if length > 100 * sum(len(lead.samples) for lead in leads):
            raise InputError(f"The leads of {path} start too far apart to be one recording. Export it again.")
        channels = []
        for first, lead in zip(firsts, leads, strict=True):
            numbers = np.pad(lead.samples, (first, length - first - len(lead.samples)), constant_values=np.nan)
            channels.append(_channel(lead, _rate(parsed, lead), numbers.__getitem__, length))
        if format == "philips":
            warnings += _calibration_pulse(path, channels, request.stop)
        record = assemble(path, channels, request, warnings + _relevant(remarks), parsed.recording.date)
    return scratch.with_real_names(record)


def _channel(lead: Any, fs: float, fetch: Any, length: int, gap: int | None = None) -> Channel:
    factor = conversion_factor(lead.resolution_unit, "mV") if lead.resolution else None
    if factor is None:
        return Channel(lead.label, fs, StoredColumn(fetch, length, gap=gap), resolution=1.0)
    step = float(f"{lead.resolution * factor:.12g}")
    return Channel(
        lead.label, fs, StoredColumn(fetch, length, step, lead.offset * factor, gap), "mV", resolution=abs(step)
    )


def _rate(parsed: Any, lead: Any) -> float:
    """The library rounds every rate to whole hertz."""
    stated, whole = parsed.raw_metadata, lead.sampling_rate
    if groups := stated.get("multiplex_groups"):
        return float(groups[0]["sampling_frequency"])
    exact = stated.get("rhythm_time", {}).get("sampling_rate_exact") or whole
    if period_us := stated.get("rhythm_sample_interval_us"):
        exact = 1e6 / period_us
    return float(whole if abs(exact - whole) <= _RATE_ROUNDING * exact else exact)


def _calibration_pulse(path: Path, channels: list[Channel], stop: float | None) -> list[str]:
    """Philips machines end the strip with a pulse that is the same in every lead."""
    signals, fs = np.array([channel.data for channel in channels]), channels[0].fs
    differing = np.flatnonzero(np.ptp(signals, axis=0))
    end = differing[-1] + 1 if differing.size else signals.shape[1]
    if signals.shape[1] - end < _SHORTEST_PULSE_S * fs or not np.ptp(signals[0, end:]) or (stop and stop <= end / fs):
        return []
    return [f"{path.name} ends with a calibration pulse, which is no ECG. --stop {end / fs:g} leaves it out."]


def _relevant(remarks: list[str]) -> list[str]:
    texts = (re.sub(r"[;,]? \(?see raw_metadata.*", "", remark) for remark in remarks if not _IRRELEVANT.search(remark))
    return [text.rstrip(".") + "." for text in texts]


def _in_utf8(path: Path, scratch: Scratch) -> Path:
    """Python's XML parser takes no code page with several bytes a letter, such as Shift JIS."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([-\w]+)[^>]*>", sniff.head_of(path))
    if not declared or re.match(rb"(?i)utf|iso-8859|windows-125|(us-)?ascii", declared[1]):
        return path
    copy = scratch.path_for(str(path), ".xml")
    with scratch.create(copy) as file:
        file.write(path.read_bytes()[declared.end() :].decode(declared[1].decode(), "replace").encode())
    return copy


def _check_dicom(path: Path) -> None:
    head = sniff.head_of(path)
    if _DEFLATED_DICOM in head:
        start = 144 + int.from_bytes(head[140:144], "little")  # past the file meta information, which is never deflated
        check_deflated_size(path, [(start, path.stat().st_size)], -zlib.MAX_WBITS)


def _read_ishne(path: Path, parser: Any, request: Request) -> Record:
    """The library would hold a day's samples in memory, so it gets the header and one frame, and the rest stays."""
    head, size = sniff.head_of(path).ljust(_ISHNE_HEADER_BYTES, b"\0"), path.stat().st_size
    comment_bytes, stated_length = struct.unpack_from("<ii", head, 10)
    (width,) = struct.unpack_from("<h", head, 156)
    offset = _ISHNE_HEADER_BYTES + comment_bytes
    scratch = Scratch()
    start = scratch.path_for(str(path), ".ecg")
    with scratch.naming_real_files(), decoding(path, "ishne") as remarks:
        with path.open("rb") as source, scratch.create(start) as file:
            file.write(source.read(max(_ISHNE_HEADER_BYTES, min(size, offset + 2 * width))))
        parsed = parser.parse(start)
    length, place = (size - offset) // (2 * width), path.absolute()

    def fetch(column: int, span: slice) -> Any:
        frames = span.stop - span.start
        return np.fromfile(place, "<i2", frames * width, offset=offset + 2 * width * span.start)[column::width]

    warnings = _relevant(remarks)
    # Recorders count the samples of one lead, of all leads, or the bytes.
    if stated_length > length and stated_length not in (length * width, 2 * length * width):
        warnings.append(f"{path.name} is shorter than its header says. The {length:,} samples of each lead were read.")
    channels = [
        _channel(lead, lead.sampling_rate, partial(fetch, column), length, _ISHNE_LEAD_FAULT)
        for column, lead in enumerate(parsed.leads)
    ]
    return assemble(path, channels, request, warnings, parsed.recording.date)
