"""Noise taken from a record, such as those of the MIT-BIH Noise Stress Test Database."""

from __future__ import annotations

import math

import numpy as np

from ecgclean import io
from ecgclean.core.errors import InputError
from ecgclean.core.samples import Excerpt, FloatArray, LazySamples, Samples
from ecgclean.dsp.gaps import fill_gaps
from ecgclean.dsp.resampling import resample
from ecgclean.simulate.noise_spec import NoiseSpec

_GOLDEN_SHARE = (math.sqrt(5) - 1) / 2  # multiples of it stay far apart around a circle, however many there are


class NoiseRecord:
    """Hands the record's channels to the leads in turn. A channel that serves again starts somewhere else."""

    def __init__(self, spec: NoiseSpec, fs: float) -> None:
        assert spec.path is not None
        self._spec, self._fs = spec, fs
        self.warnings: list[str] = []
        try:
            record = io.read(spec.path)
        except InputError:
            record = io.read(spec.path, fs=fs)
            self.warnings.append(f"The noise record {spec.path} states no rate, so it was read at {fs:g} Hz.")
        chosen = io.choose_channels(record, [spec.channel]) if spec.channel else range(len(record.channels))
        self._channels = [record.channels[index] for index in chosen]
        self.files = record.files

    def stretch(self, lead: int, length: int, share: float) -> Samples:
        """`length` samples at the leads' rate. `share`, from 0 to 1, sets where they begin."""
        turn, position = divmod(lead, len(self._channels))
        channel = self._channels[position]
        share = (share + turn * _GOLDEN_SHARE) % 1
        available, needed = len(channel.samples), math.ceil(length * channel.fs / self._fs)
        # With little to spare, a second stretch of the channel would be almost the first again.
        if needed * (2 if turn else 1) <= available:
            start = round(share * (available - needed))
            samples = resample(Excerpt(channel.samples, start, start + needed), channel.fs, self._fs)
            return _Mirrored(samples, 0, length)
        if needed > available:
            self.warnings.append(
                f"The noise record {self._spec.path} lasts {available / channel.fs:g} s and the input "
                f"{length / self._fs:g} s, so the noise repeats, backwards and forwards in turn."
            )
        samples = resample(channel.samples, channel.fs, self._fs)
        return _Mirrored(samples, round(share * len(samples)), length)


class _Mirrored(LazySamples):
    """`samples` from `offset` on, turning round at each end so that there is no step. Gaps are bridged."""

    def __init__(self, samples: Samples, offset: int, length: int) -> None:
        self._samples, self._offset, self._length = samples, offset, length

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, stop: int) -> FloatArray:
        count = len(self._samples)
        places = (np.arange(start, stop) + self._offset) % (2 * count)
        places = np.minimum(places, 2 * count - 1 - places)
        first = int(places.min())
        values = self._samples[first : int(places.max()) + 1][places - first]
        return fill_gaps(values)
