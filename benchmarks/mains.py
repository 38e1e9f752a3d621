"""Measure the mains search and stage: false alarms, recorded mains, fast hearts and processor time.

    ECGCLEAN_DATA=FOLDER python benchmarks/mains.py

The data folder holds ecgid/ and faint_mains/ (ECG-ID records, one folder a person); without it that table is left out.
Everything else is simulated and seeded. docs/mains.md quotes the output.
"""

import os
import time
from pathlib import Path

import numpy as np
from published import table
from scipy import signal

import ecgclean
from ecgclean.blind.mains.detection import find_lines
from ecgclean.blind.mains.stage import run
from ecgclean.core.stage import StageInput
from ecgclean.simulate.heart import simulate_heart

TRIALS = 1000


def steady_heart(rng, fs, seconds, rate_bpm, paced=False):
    """A lead in mV whose waves shrink with the interval, and whose rate varies by at most 2%: a comb at its worst."""
    interval, times = 60 / rate_bpm, np.arange(round(seconds * fs)) / fs
    jitter = rng.choice([0, 0.001, 0.004, 0.02]) * rng.standard_normal(round(1.1 * seconds / interval) + 3)
    beats = interval * (np.cumsum(1 + jitter) - 1 - rng.random())
    size = min(1, interval / 0.8) ** 0.9 * rng.uniform(0.7, 1.4)
    waves = [
        (-0.16 * size, 0.022 * size, rng.uniform(0.05, 0.2)),
        (-0.025 * size, 0.008 * size, -rng.uniform(0, 0.2)),
        (0, 0.011 * size, 1),
        (0.026 * size, 0.01 * size, -rng.uniform(0, 0.9)),
        (rng.uniform(0.07, 0.25) * size, 0.045 * size, rng.uniform(-0.3, 0.4)),
        (-0.05 * size, 0.0005, paced * rng.uniform(2, 20)),
    ]
    since = times - beats[np.searchsorted((beats[1:] + beats[:-1]) / 2, times)]
    return sum(height * np.exp(-0.5 * np.minimum(((since - at) / width) ** 2, 100)) for at, width, height in waves)


def hum(fs, samples, hz):
    """Mains of 1 mV that drifts and swells, with a third harmonic."""
    times = np.arange(samples) / fs
    phase = 2 * np.pi * np.cumsum(hz + 0.03 * np.sin(times / 5)) / fs
    return (np.cos(phase) + 0.2 * np.cos(3 * phase + 1)) * (1 + 0.1 * np.sin(times / 2))


def false_alarms():
    rng, rows = np.random.default_rng(0), []
    for low, high, paced in [(20, 200, False), (40, 180, True), (200, 450, False), (450, 850, False)]:
        alarms = 0
        for trial in range(TRIALS):
            fs, rate_bpm = rng.choice([500.0, 1000.0, 2000.0] if high > 450 else [250.0, 360.0, 500.0, 1000.0]), 0
            while not low <= rate_bpm <= high:
                rate_bpm, mains_bpm = rng.uniform(low, high), 60 * (rng.choice([50, 60]) + rng.uniform(-0.3, 0.3))
                if trial % 2:  # A harmonic of the heart lies where mains would.
                    rate_bpm = mains_bpm / round(mains_bpm / rate_bpm)
            lead = steady_heart(rng, fs, rng.choice([3, 10, 30]), rate_bpm, paced)
            lead += rng.choice([0.001, 0.01, 0.05, 0.2]) * rng.standard_normal(len(lead))
            alarms += find_lines([lead], fs)[0].detected
        rows.append([f"{'Paced' if paced else 'Steady'} heart, {low} to {high} a minute", alarms])
    for name in ("White noise", "Random walk", "Bursts of muscle noise"):
        alarms = 0
        for _ in range(TRIALS):
            fs = int(rng.choice([128, 250, 360, 500, 1000]))
            lead = rng.standard_normal(fs * rng.choice([2, 10, 20]))
            if name == "Random walk":
                lead = lead.cumsum()
            elif name != "White noise":
                lead = signal.lfilter(*signal.butter(2, [20, 0.4 * fs], "band", fs=fs), lead)
                lead *= np.sin(np.arange(len(lead)) / fs * rng.uniform(0.3, 3)) ** 8
            alarms += find_lines([lead], fs)[0].detected
        rows.append([name, alarms])
    table(["Simulated lead without mains", f"False alarms in {TRIALS}"], rows)


def fast_hearts():
    rng, rows = np.random.default_rng(1), []
    for low, high in [(60, 180), (250, 450), (550, 800)]:
        snrs_db, warned = [], 0
        for _ in range(100):
            lead = steady_heart(rng, 1000.0, 20, rng.uniform(low, high)) + 0.01 * rng.standard_normal(20_000)
            noisy = lead + hum(1000.0, len(lead), rng.choice([50, 60]) + rng.uniform(-0.1, 0.1))
            output = run(StageInput(1000.0, [noisy]), {"line": "auto"})[0]
            snrs_db.append(10 * np.log10(lead.var() / (output.samples[:] - lead).var()))
            warned += bool(output.warnings)
        rows.append([f"{low} to {high}", *(f"{snr:.0f} dB" for snr in np.percentile(snrs_db, [50, 10, 0])), warned])
    table(["Beats a minute", "Median SNR", "10th percentile", "Worst", "Warned, of 100"], rows)


def peak_db(lead, fs, hz):
    frequencies, power = signal.welch(lead, fs, nperseg=round(2 * fs))
    distance = abs(frequencies - hz)
    return 10 * np.log10(power[distance < 0.5].mean() / np.median(power[(distance > 1) & (distance < 5)]))


def recorded(data):
    rows = []
    for folder, order in [("ecgid", 1), ("ecgid", 3), ("faint_mains", 1), ("faint_mains", 3)]:
        headers, peaks = sorted(data.glob(f"{folder}/*/rec_1.hea")), []
        for header in headers:
            raw = ecgclean.read(header).channels[0]
            lead = raw.samples[:]
            output = run(StageInput(raw.fs, [lead]), {"line": "auto"})[0]
            if hz := output.found.get("frequency_hz"):
                peaks.append([peak_db(each, raw.fs, order * hz) for each in (lead, output.samples[:])])
        ranges = [f"{min(column):.0f} to {max(column):.0f} dB" for column in zip(*peaks, strict=True)]
        rows.append([folder, f"{len(peaks)} of {len(headers)}", order, *ranges])
    table(["Records", "Found", "Harmonic", "Peak before", "Peak after"], rows)


def least_ms(work, *args):
    times = []
    for _ in range(30):
        started = time.process_time()
        work(*args)
        times.append(time.process_time() - started)
    return f"{1000 * min(times):.1f} ms"


def speed():
    rows = []
    for name, seconds, fs, count, size in [
        ("10 s, 12 leads", 10, 500.0, 12, 0.1),
        ("30 min, 2 leads", 1800, 360.0, 2, 0.01),
    ]:
        leads = simulate_heart(seconds, fs, seed=0, leads=count).signal
        leads = leads + 0.01 * np.random.default_rng(0).standard_normal(leads.shape)
        noisy = list(leads + size * hum(fs, leads.shape[1], 50.1))
        given = StageInput(fs, noisy, known_lines=find_lines(noisy, fs))
        searches = [least_ms(find_lines, each, fs) for each in (list(leads), noisy)]
        rows.append([f"{name}, {fs:g} Hz", *searches, least_ms(run, given, {"line": "auto"})])
    table(["Simulated record", "Search, no mains", "Search, mains", "Removal"], rows)


if __name__ == "__main__":
    false_alarms()
    if folder := os.environ.get("ECGCLEAN_DATA"):
        recorded(Path(folder))
    fast_hearts()
    speed()
