import datetime

import edfio
import numpy as np
import pytest

from ecgclean import io
from ecgclean.io.staging import Staging


@pytest.fixture
def make_edf(tmp_path):
    """Twenty seconds of an ECG at 200 Hz and of breathing at 10 Hz, written by edfio."""

    def make(suffix=".edf", plus=True):
        recording, signal = (edfio.Bdf, edfio.BdfSignal) if suffix == ".bdf" else (edfio.Edf, edfio.EdfSignal)
        ecg = signal(
            np.sin(np.arange(4000) / 7),
            200,
            label="ECG",
            physical_dimension="mV",
            physical_range=(-1.1, 1.3),
            transducer_type="AgAgCl",
            prefiltering="HP:0.05Hz",
        )
        breath = signal(np.cos(np.arange(200) / 5), 10, label="Resp", physical_range=(-2, 2), digital_range=(0, 255))
        events = [(1.5, None, "lights off"), (4, 6, "Stadium Ü"), (12.25, 0.5, "arousal")]
        file = recording(
            [ecg, breath],
            patient=edfio.Patient(name="Erika_Muster", birthdate=datetime.date(1990, 2, 1)),
            recording=edfio.Recording(startdate=datetime.date(2025, 12, 31), equipment_code="rig"),
            starttime=datetime.time(23, 59, 55),
            annotations=[edfio.EdfAnnotation(*event) for event in events] if plus else None,
        )
        if not plus:
            file.local_patient_identification, file.local_recording_identification = "Erika Muster", "bed 3"
        file.write(tmp_path / f"in{suffix}")
        return tmp_path / f"in{suffix}"

    return make


@pytest.fixture
def write(tmp_path):
    """Returns the path and the warnings."""

    def write_edf(record, name="out.edf"):
        with Staging() as staging:
            warnings = io.stage_record(record, tmp_path / name, "edf", staging)
        return tmp_path / name, " ".join(warnings)

    return write_edf
