"""The viewer in headless Chromium. What is on the paper is read from the screen's pixels."""

import csv
import io
import os
from base64 import b64decode
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import ecgclean
from tests.view.browser import CTRL, SHIFT, Browser, find_chromium

PIXELS_A_MM, GUTTER = 4, 40


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    if not find_chromium():
        (pytest.fail if os.environ.get("ECGCLEAN_REQUIRE_BROWSER") else pytest.skip)("Chromium is not on PATH")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    browser.resize(1040, 640)
    yield browser
    browser.close()


@pytest.fixture
def browser(serve, chromium):
    chromium.errors.clear()
    chromium.requests.clear()
    yield chromium
    chromium.open("about:blank")
    assert chromium.errors == []
    assert all(address.startswith(("http://127.0.0.1:", "about:")) for address in chromium.requests)


def pixels(browser, selector):
    browser.wait_drawn()
    address = browser.run(f"document.querySelector('{selector}').toDataURL()")
    return imread(io.BytesIO(b64decode(address.partition(",")[2])))


def ink(browser):
    """Where the result's trace is: dark and not red, right of the lead's name and below the ruler."""
    red = pixels(browser, "#paper")[..., 0]
    found = red < 0.5
    found[:45] = found[:, : GUTTER + 100] = False
    return found


def shown_time(browser):
    browser.wait_drawn()
    return browser.text("#time")


def test_a_pulse_has_its_true_size_and_place_at_each_scale_and_under_the_calipers(browser, serve, call):
    pulse = np.zeros(250 * 30)
    pulse[250 * 12 : 250 * 13] = 1000
    ecgclean.write(ecgclean.Record("pulse", [ecgclean.Channel("II", 250, pulse, "uV")]), "pulse.hea")
    browser.open(serve("pulse").url + "#t=10")

    def top_of_pulse():
        rows, columns = np.nonzero(ink(browser))
        top = columns[rows <= rows.min() + 1]
        return (top.min() - GUTTER) / PIXELS_A_MM, np.ptp(top) / PIXELS_A_MM, np.ptp(rows) / PIXELS_A_MM

    assert top_of_pulse() == pytest.approx((50, 25, 10), abs=0.5)
    left, top = GUTTER + 200, browser.box("#paper")["y"] + np.nonzero(ink(browser))[0].max()
    browser.drag((left, top), (left + 100, top - 40), SHIFT)
    assert browser.text("#status") == "Calipers: 1000 ms · 60 bpm · +1.00 mV"
    browser.drag((left + 100, top - 40), (left + 50, top + 20))
    assert browser.text("#status") == "Calipers: 500 ms · 120 bpm · −0.50 mV"
    browser.press("Escape", "ArrowUp")
    browser.mouse("mouseWheel", left, top, deltaX=0, deltaY=-100, modifiers=CTRL)
    browser.wait("document.querySelector('#speed').value === '50'")
    assert top_of_pulse() == pytest.approx((50, 50, 20), abs=0.5)
    assert browser.texts("#speed, #gain") == ["50 mm/s", "20 mm/mV"]


def test_one_sample_in_six_hours_shows_in_the_whole_record_and_can_be_zoomed_to(browser, serve, call):
    values = np.zeros(100 * 6 * 3600)
    values[100 * 4 * 3600 + 1] = 30
    ecgclean.write(ecgclean.Record("long", [ecgclean.Channel("II", 100, values, "mV")]), "long.hea")
    browser.open(serve("long").url)
    browser.wait_drawn()
    browser.press("w")
    heights = ink(browser).sum(axis=0)
    x = int(heights.argmax())
    assert x == pytest.approx(GUTTER + 1000 * 4 / 6, abs=2)
    assert heights.max() > 200
    paper = browser.box("#paper")
    browser.drag(*2 * [(x, paper["y"] + 100)], clicks=2)
    assert shown_time(browser)[:5] in ("03:59", "04:00")
    assert browser.text("#speed") == "25 mm/s"


def test_keys_mouse_and_address_move_through_a_result(browser, serve, recording, clean, edit_report):
    def spoil(leads):
        times = np.arange(leads.shape[1]) / 250
        for second, size in ((400, 1), (100, 0.5)):
            leads[1] += size * np.sin(2 * np.pi * 50 * times) * np.exp(-(((times - second - 1) / 0.7) ** 2))

    recording("rec", seconds=600, change=spoil)
    clean("rec", "--start", 60)
    with edit_report("rec_clean") as report:
        for channel in report["channels"]:
            channel["quality"]["snr_db"] = [30] * 135 + [0] * 135
            channel["unusable"] = []
        report["channels"][0]["unusable"] = [{"start_s": at, "stop_s": at + 4, "reason": "flat"} for at in (140, 440)]
    url = serve("rec_clean").url
    browser.open(url)
    assert shown_time(browser) == "00:01:00"
    browser.wait_surveyed()
    good, bad = pixels(browser, "#strip")[8, [200, 800], :3]
    assert good[1] > good[0] and bad[0] > bad[1]

    for keys, expected in [
        (["ArrowRight", "PageDown"], "00:01:11"),
        (["End"], "00:09:50"),
        (["Home", "u"], "00:03:17"),
        (["u"], "00:08:17"),
        (["u"], "00:08:17"),
        (["m"], "00:06:36"),
        (["m"], "00:01:36"),
        (["g", *"5:00", "Enter"], "00:05:00"),
    ]:
        browser.press(*keys)
        assert shown_time(browser) == expected, keys
    browser.press("U", modifiers=SHIFT)
    assert browser.text("#status") == "Unusable 1 of 2: 00:03:20, for 4 s, flat in II"
    browser.drag((600, 300), (400, 300))
    assert shown_time(browser) == "00:03:19"
    browser.click("#strip")
    assert shown_time(browser).startswith("00:05:3")

    browser.click("[data-lead='0']")
    browser.press("o", "ArrowDown")
    before = pixels(browser, "#paper")
    browser.wait("location.hash.includes('gain=5')")
    browser.open(browser.run("location.href"))
    assert shown_time(browser).startswith("00:05:3")
    assert browser.texts("#record [aria-pressed=true]") == ["Overlaid", "Removed", "V5"]
    assert np.mean(abs(pixels(browser, "#paper") - before) > 0.2) < 0.05


def test_a_result_whose_input_is_gone_says_so_and_names_stay_text(browser, serve, recording, clean):
    name, comment = "<img src=x>", "<script>document.title = 1</script>"
    recording("rec", names=("II", name), comments=(comment,))
    clean("rec", "--channels", "all")
    os.remove("rec.hea")
    browser.open(serve("rec_clean").url + "#t=x&speed=-1&gain=0&leads=7&show=x&columns=9")
    assert ink(browser).any()
    assert "shown alone" in browser.text("#notes")
    assert browser.run("document.querySelector('#show').hidden")
    browser.press("i")
    assert all(text in browser.text("dialog[open]") for text in (name, comment))
    assert browser.run("document.querySelectorAll('body script, img[src=x]').length") == 0


def test_a_batch_is_listed_worst_first_searched_sorted_and_walked_through(browser, serve, recording, clean):
    recording("raw/a")
    recording("raw/b#1", change=lambda leads: leads[1].fill(0))
    Path("raw/c.hea").write_text("<b>junk")
    clean("raw", "--out-dir", "out", status=1)
    browser.open(serve("out").url)
    browser.wait("document.querySelector('#rows .row')")

    def names():
        return browser.texts("#rows .row > :first-child")

    def opened(name):
        browser.wait(f"document.querySelector('#record:not([hidden]) #name')?.textContent === {name!r}")

    failed = str(Path("raw/c.hea"))
    assert names() == [failed, "b#1", "a"]
    browser.press("Enter")
    opened(failed)
    assert "<b>" in browser.text("#failure")
    browser.press("n")
    opened("b#1")
    assert browser.texts("#figures dd")[:2] == ["50.0%", "V5, flat"]
    browser.click("[data-action=nextRecord]")
    opened("a")
    assert browser.text("#place") == "3 of 3"
    browser.press("l")
    browser.click("[data-sort=name]")
    assert names() == ["a", "b#1", failed]
    browser.press("/", *"flat")
    assert names() == ["b#1"]
    browser.click("#rows .row")
    opened("b#1")
    browser.run("history.back()")
    browser.wait("!document.querySelector('#batch').hidden")
    assert (names(), browser.text("#search")) == (["b#1"], "flat")


def test_a_list_of_twenty_thousand_holds_only_the_rows_in_sight(browser, serve, call):
    os.mkdir("out")
    with open("out/ecgclean-summary.csv", "w", newline="") as file:
        rows = ((f"r{number}", "failed", "", "unreadable", "") for number in range(20_000))
        csv.writer(file).writerows([("input", "status", "output", "error", "channels"), *rows])
    browser.open(serve("out").url)
    browser.wait("document.querySelector('#rows .row')")
    browser.press("End")
    assert browser.text(".chosen > :first-child") == "r19999"
    assert browser.box(".chosen")["bottom"] == pytest.approx(640, abs=2)
    assert len(browser.texts("#rows .row")) < 50
