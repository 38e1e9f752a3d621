import contextlib
import json
import threading
from pathlib import Path

import numpy as np
import pytest

import ecgclean
from ecgclean.io.wfdb.annotations import Annotation, encode
from ecgclean.view.library import Library
from ecgclean.view.server import Server

FS = 250


@pytest.fixture
def recording(ecg):
    """Writes two simulated leads under mains, with a beat label each second, and returns their samples."""

    def write(path, seconds=20, names=("II", "V5"), change=lambda leads: None, comments=()):
        leads = np.tile(ecg(10, FS, leads=2), (1, seconds // 10))
        leads += 0.1 * np.sin(2 * np.pi * 50 * np.arange(leads.shape[1]) / FS)
        change(leads)
        channels = [ecgclean.Channel(name, FS, lead, "mV") for name, lead in zip(names, leads, strict=True)]
        Path(path).parent.mkdir(exist_ok=True)
        ecgclean.write(ecgclean.Record(Path(path).name, channels, comments), f"{path}.hea", force=True)
        Path(f"{path}.atr").write_bytes(encode(Annotation(FS * second, 1) for second in range(1, seconds)))
        return leads

    return write


@pytest.fixture
def clean(call):
    return lambda *words, **more: call("denoise", *words, "--algo", "notch", "--line", 50, "--jobs", 1, **more)


@pytest.fixture
def edit_report():
    @contextlib.contextmanager
    def edit(name):
        path = Path(f"{name}.report.json")
        report = json.loads(path.read_text())
        yield report
        path.write_text(json.dumps(report))

    return edit


@pytest.fixture
def serve():
    servers = []

    def start(spec):
        servers.append(Server(Library(str(spec))))
        threading.Thread(target=servers[-1].serve_forever, args=(0.01,), daemon=True).start()
        return servers[-1]

    yield start
    for server in servers:
        server.shutdown()
        server.server_close()
