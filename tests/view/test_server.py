import http.client
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

import ecgclean


def get(port, path, host=None, method="GET"):
    connection = http.client.HTTPConnection("127.0.0.1", port)
    try:
        connection.request(method, path, headers={"Host": host} if host else {})
        response = connection.getresponse()
        return response.status, response.read()
    finally:
        connection.close()


def unpack(content):
    length = int.from_bytes(content[:4], "little")
    floats = np.frombuffer(content, "<f4", offset=4 + length)

    def array(found):
        return floats[found["floats"][0] :][: found["floats"][1]] if "floats" in found else found

    return json.loads(content[4 : 4 + length], object_hook=array)


@pytest.fixture
def server(recording, clean, serve):
    recording("raw/rec")
    clean("raw", "--out-dir", "out")
    return serve("out")


def test_only_this_machines_names_and_the_token_are_answered(server, serve):
    page = f"/{server.token}/"
    assert server.socket.getsockname()[0] == "127.0.0.1"
    assert server.token != serve("out").token
    for host in (None, "localhost:9000", "[::1]:9000"):
        assert get(server.port, page, host)[0] == 200
    for host in ("viewer.example", "127.0.0.1.example", "localhost:80@example"):
        assert get(server.port, page, host)[0] == 403
    for path in ("/", "/main.js", "/library", f"/{server.token[:-1]}/", "/%C3%A9/"):
        status, content = get(server.port, path)
        assert status == 403
        assert server.token.encode() not in content
    assert get(server.port, page, method="POST")[0] == 501


def test_nothing_but_the_page_and_the_listed_records_is_served(server):
    assert get(server.port, f"/{server.token}/record?record=rec")[0] == 200
    for name in (
        "rec.dat",
        "../server.py",
        "record",
        "record?record=../raw/rec",
        f"record?record={Path.cwd()}/raw/rec",
    ):
        assert get(server.port, f"/{server.token}/{name}")[0] == 404


@pytest.mark.parametrize("wrong", ["leads=2", "leads=-1", "leads=x", "start=nan", "stop=0", "columns=99999"])
def test_a_wrong_question_gets_a_message(wrong, server):
    assert get(server.port, f"/{server.token}/traces?record=rec&leads=0&start=0&stop=1&columns=99&{wrong}")[0] == 400


def test_traces_are_the_stored_samples_until_the_result_is_replaced(server, clean):
    question = f"/{server.token}/traces?record=rec&leads=1&start=2&stop=4&columns=500"
    (lead,) = unpack(get(server.port, question)[1])["leads"]
    first = round(lead["start_s"] * 250)
    assert first <= 500
    for name, path in (("before", "raw/rec"), ("after", "out/rec")):
        values = lead["traces"][name]["values"] + lead["traces"][name]["level"]
        assert len(values) > 500
        assert values == pytest.approx(ecgclean.read(path).channels[1].data[first:][: len(values)], abs=1e-6)
    clean("raw", "--out-dir", "out", "--stop", 10)
    assert b"Reload" in get(server.port, question)[1]
    assert unpack(get(server.port, f"/{server.token}/record?record=rec")[1])["stop_s"] == 10


def test_a_port_in_use_and_wrong_calls_are_explained(server, call):
    assert "another --port" in call("view", "out", "--port", server.port, status=1).stderr
    assert "one record" in call("view", "out", "--plot", "p.png", status=2).stderr
    assert "does not exist" in call("view", "absent", status=1).stderr
    assert "00:00:20" in call("view", "out/rec", "--start", 30, "--plot", "p.png", status=1).stderr


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_the_command_prints_its_address_opens_the_browser_and_changes_nothing(recording, clean):
    recording("rec")
    clean("rec")
    files = {path: path.stat().st_mtime_ns for path in Path().iterdir()}
    with subprocess.Popen(
        [sys.executable, "-m", "ecgclean", "view", "rec_clean", "--start", "0:05", "--channels", "V5"],
        stdout=subprocess.PIPE,
        text=True,
        env=os.environ | {"BROWSER": "echo opened %s"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            address = process.stdout.readline().strip()
            assert process.stdout.readline().split() == ["opened", address]
            parts = urlsplit(address)
            assert (parts.hostname, parts.fragment) == ("127.0.0.1", "t=5.0&leads=1")
            assert get(parts.port, parts.path)[0] == 200
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
        finally:
            process.kill()
    assert files == {path: path.stat().st_mtime_ns for path in Path().iterdir()}


def test_a_plot_shows_the_stretch_and_leaves_the_result(recording, clean, call):
    recording("rec", seconds=200)
    clean("rec", "--start", 60)
    result = Path("rec_clean.dat").read_bytes()
    assert "p.svg" in call("view", "rec_clean", "--start", "1:10", "--stop", "1:15", "--plot", "p.svg").stderr
    assert all(text in Path("p.svg").read_text() for text in ("00:01:10 to 00:01:15", "00:01:12", "Removed (mV)"))
    os.remove("rec.dat")
    assert "alone" in call("view", "rec_clean", "--plot", "p.svg").stderr
    assert "00:01:00 to 00:03:20" in Path("p.svg").read_text()
    assert Path("rec_clean.dat").read_bytes() == result
    Path("mine.svg").write_text("mine")
    call("view", "rec_clean", "--plot", "mine.svg", status=1)
