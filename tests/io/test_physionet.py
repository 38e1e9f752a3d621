"""`pn:` against a stand-in for PhysioNet on the loopback interface."""

import gc
import re
import socket
import tempfile
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from types import SimpleNamespace

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_array_equal
from wfdb.io import download

from ecgclean import io
from ecgclean.core.errors import InputError
from ecgclean.io.wfdb import download as fetching

NUMBERS = np.arange(200_000) % 30_000


def point_wfdb_at(monkeypatch, port):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "PN_CONTENT_URL", f"http://127.0.0.1:{port}/content/")
    monkeypatch.setattr(download.config, "db_index_url", f"http://127.0.0.1:{port}/files/")


@pytest.fixture(autouse=True)
def site(monkeypatch, tmp_path):
    state = SimpleNamespace(
        sent=0, requests=0, ranges=True, most_bytes=None, hangs_up=False, scratch=tmp_path / "scratch"
    )
    state.files = {
        "/content/db/": b"<p>Version: 1.0.0</p>",
        "/files/db/1.0.0/ANNOTATORS": b"qrs\tbeats\natr\treference\n",
        "/files/db/1.0.0/sub/rec.hea": "rec 1 100 200000\nrec.dat 16:2 1/µV 16 0 0 0 0 II\n".encode(),
        "/files/db/1.0.0/sub/rec.dat": NUMBERS.astype("<i2").tobytes(),
        "/files/db/1.0.0/sub/rec.qrs": b"\xf4\x05\0\0",
        "/files/db/1.0.0/sub/long.hea": b"long/2 1 100 200100\n~ 100\nrec 200000\n",
        "/files/db/1.0.0/closed.hea": 403,
        "/files/db/1.0.0/busy.hea": 503,
        "/files/db/1.0.0/page.hea": b"<html>Please log in</html>",
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.requests += 1
            content = state.files.get(self.path, 404)
            if isinstance(content, int):
                return self.send_error(content)
            size = len(content)
            if state.ranges and (asked := re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))):
                first = int(asked[1])
                content = content[first : int(asked[2]) + 1][: state.most_bytes]
                self.send_response(206 if content else 416)
                span = f"{first}-{first + len(content) - 1}" if content else "*"
                self.send_header("Content-Range", f"bytes {span}/{size}")
            else:
                self.send_response(200)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            if self.command == "GET":
                state.sent += len(content)
                self.wfile.write(content[:1000] if state.hangs_up else content)

        do_HEAD = do_GET

        def log_message(self, *args):
            pass

    state.scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(state.scratch))
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        point_wfdb_at(monkeypatch, server.server_port)
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield state
        server.shutdown()


@pytest.mark.parametrize("spec", ["pn:db/sub/rec", "pn:db/1.0.0/sub/rec.dat"])
@pytest.mark.parametrize("ranges", [True, False])
def test_record_with_its_annotations(site, save, tmp_path, spec, ranges):
    site.ranges = ranges
    record = io.read(spec)
    assert (record.name, record.files, record.channels[0].units) == ("rec", (), "µV")
    assert (io.locate(spec).name, io.locate(spec).path) == ("rec", None)
    assert_array_equal(save(record)[0].e_p_signal[0], [*NUMBERS[2:], np.nan, np.nan])
    assert wfdb.rdann(str(tmp_path / "results/out"), "qrs").sample.tolist() == [500]
    del record
    gc.collect()
    assert not list(site.scratch.iterdir())


@pytest.mark.parametrize(("name", "first"), [("rec", 100_002), ("long", 99_902)])
def test_excerpt_fetches_little(site, name, first):
    record = io.read(f"pn:db/sub/{name}", start=1000, stop=1010)
    assert_array_equal(record.channels[0].data, NUMBERS[first : first + 1000])
    assert site.sent < 40_000
    assert not record.warnings


@pytest.mark.parametrize("habit", [{"ranges": False}, {"most_bytes": 300}])
def test_excerpt_from_a_server_that_ignores_or_shortens_ranges(site, habit):
    vars(site).update(habit)
    assert_array_equal(io.read("pn:db/sub/rec", start=1000, stop=1010).channels[0].data, NUMBERS[100_002:101_002])


def test_a_download_that_breaks_off_is_no_record(site):
    site.hangs_up = True
    with pytest.raises(InputError, match="connection failed"):
        io.read("pn:db/sub/rec", start=1000, stop=1010)


@pytest.mark.parametrize("layout", [True, False])
@pytest.mark.parametrize(("start", "stop"), [(1007, 1012), (0, 3), (1995, None), (501, 502)])
def test_excerpt_of_many_segments_that_share_a_file(site, layout, start, stop):
    folder = "/files/db/1.0.0/sub"
    lines = ["layout 0"] * layout + [f"s{number} 1000" if number != 50 else "~ 1000" for number in range(200)]
    site.files[f"{folder}/many.hea"] = "\n".join([f"many/{len(lines)} 1 100 200000", *lines]).encode()
    site.files[f"{folder}/layout.hea"] = b"layout 1 100 0\n~ 0 1/mV 16 0 0 0 0 II\n"
    for number in range(200):
        header = f"s{number} 1 100 1000\nrec.dat 16+{2000 * number} 1/mV 16 0 0 0 0 II\n"
        site.files[f"{folder}/s{number}.hea"] = header.encode()
    expected = np.where(np.arange(200_000) // 1000 == 50, np.nan, NUMBERS)[start * 100 : stop and stop * 100]
    assert_array_equal(io.read("pn:db/sub/many", start=start, stop=stop).channels[0].data, expected)
    assert site.requests <= 10


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("pn:db/none", "not found"),
        ("pn:none/rec", "not found"),
        ("pn:db/closed", "login"),
        ("pn:db/busy", "error 503"),
        ("pn:db/page", "Line 1 of pn:db/page.hea"),
        ("pn:db", "pn:DATABASE/RECORD"),
        ("pn:db/../rec", "pn:DATABASE/RECORD"),
    ],
)
def test_refusals(site, spec, message):
    with pytest.raises(InputError, match=message):
        io.read(spec)
    assert not list(site.scratch.iterdir())


@pytest.mark.parametrize(("listens", "message"), [(False, "connection failed"), (True, "no answer within")])
def test_offline_and_silent_server(monkeypatch, listens, message):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
            monkeypatch.setattr(fetching, "TIMEOUT_S", 0.2)
        point_wfdb_at(monkeypatch, port.getsockname()[1])
        with pytest.raises(InputError, match=f"Cannot reach PhysioNet.*{message}"):
            io.read("pn:db/sub/rec")
