import base64
import io
import shlex
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from click.testing import CliRunner

import ecgclean
from ecgclean.cli import group
from ecgclean.core.record import Channel, Record
from ecgclean.core.samples import LazySamples
from ecgclean.io.staging import Staging
from ecgclean.report.pictures import draw_denoise, draw_lines
from ecgclean.report.plots.canvas import Area, house_style
from ecgclean.report.plots.denoise_sheet import denoise_sheet
from ecgclean.report.plots.lead import Cleaned
from ecgclean.report.plots.line_sheet import line_sheet
from ecgclean.report.plots.ranking_sheet import sweep_sheet
from ecgclean.report.plots.render import sheet_figure
from ecgclean.report.plots.scores import Score, heat_map_panel
from ecgclean.report.plots.sheet import Section, Sheet
from ecgclean.report.plots.stretch_sheet import stretch_sheet
from ecgclean.run.pipeline import clean_record, lines_of
from ecgclean.run.steps import make_step
from ecgclean.simulate.heart import simulate_heart

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

FS = 250


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(*words, status=0):
    arguments = [part for word in words for part in (shlex.split(word) if isinstance(word, str) else [str(word)])]
    result = CliRunner().invoke(group, arguments)
    assert result.exit_code == status, result.output
    return result


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))
        pictures = [base64.b64decode(one.partition(",")[2]) for one in self.addresses if "svg" in one[:20]]
        self.labels = {text for picture in pictures for text in ElementTree.fromstring(picture).itertext()}

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.text += data


def hummed(seconds, leads=1):
    heart = simulate_heart(seconds, FS, leads=leads).signal
    return heart + 0.2 * np.sin(2 * np.pi * 50.2 * np.arange(heart.shape[1]) / FS)


def record_of(leads, units="mV"):
    return Record("test", tuple(Channel(f"ECG{number}", FS, lead, units) for number, lead in enumerate(leads)))


def cleaned(record, algo="nlms"):
    return clean_record(record, [make_step(algo, {"line": 50.2})], channels=["all"], trace=True)


def axes_of(sheet, title):
    """The axes of the first panel whose title holds `title`."""
    panel = next(panel for section in sheet.sections for panel in section.panels if title in panel.title)
    with house_style():
        figure = matplotlib.figure.Figure((6, panel.height))
        panel.draw(Area(figure, 0, 0, 6, panel.height))
    return figure.axes


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")])
def test_a_plot_replaces_only_an_earlier_plot(suffix, start, sample_data, folder):
    plot = folder / f"plot.{suffix}"
    call = ("estimate-line", sample_data / "table.csv", "--plot", plot)
    plot.write_bytes(b"mine")
    run(*call, status=1)
    assert plot.read_bytes() == b"mine"
    run(*call, "--force")
    first = plot.read_bytes()
    run(*call)
    assert first.startswith(start)
    assert plot.read_bytes() == first


def test_the_denoise_page_stands_alone_and_has_units_metrics_and_warnings(sample_data, folder):
    run("denoise", sample_data / "rec", "--channels II --algo vss-lms --mu-min 0.15 --mu-max 0.2 --html p.html",
        "--truth", sample_data / "rec_truth")  # fmt: skip
    page = Page(folder / "p.html")
    assert all(address.startswith("data:") for address in page.addresses)
    assert not page.tags & {"script", "iframe", "object"}
    for words in (
        "Simulated ECG",
        "distorted the ECG",
        "SNR out",
        "spectrogram",
        "weights",
        "step size",
        "mains frequency",
    ):
        assert words in page.text
    assert {"Time (hh:mm:ss)", "Frequency (Hz)", "Removed (mV)", "Power (dB re 1 mV²/Hz)"} <= page.labels


def test_names_and_comments_stay_text(folder):
    names = ["<b>&amp;</b>", r"$\frac{$ 5$", "_心電図\x07"]
    channels = tuple(Channel(name, FS, lead, "$<i>$") for name, lead in zip(names, hummed(4, 3), strict=True))
    record = Record('"><u>', channels, ("<script>a</script>",), format="wfdb")
    with Staging() as staging:
        draw_lines(record, lines_of(record, ["all"]), folder / "l.png", folder / "l.html", staging)
        draw_denoise(cleaned(replace(record, channels=channels[:1])), None, folder / "d.html", staging)
    for page in map(Page, (folder / "d.html", folder / "l.html")):
        assert not page.tags & {"b", "i", "u", "script"}
        assert all(text in page.text for text in (names[0], record.name, *record.comments))
        assert "$<i>$" in "".join(page.labels)
    assert {*names[:2], "_心電図 "} <= page.labels


def test_a_tables_preamble_stays_off_the_page(folder):
    rows = "\n".join(f"{value:.3f}" for value in hummed(3)[0])
    (folder / "watch.csv").write_text(f"Name,Someone Private\nSample Rate,{FS} Hz\n\nECG\n{rows}\n")
    run("estimate-line watch.csv --html p.html")
    assert "Private" not in Page(folder / "p.html").text


def awkward_leads(case):
    leads = hummed(*(4, 12) if case == "twenty leads" else (14, 2))
    if case == "gaps":
        leads[0, 100::40] = leads[1, :3000] = np.nan
    elif case == "flat and empty":
        leads[0], leads[1] = 0.3, np.nan
    elif case == "twenty leads":
        leads = np.vstack([leads, leads[:8]])
    elif case == "counts":
        leads = np.round(leads * 200) + 8e6
    else:
        leads = leads[:1, : int(case)]
    return leads


@pytest.mark.parametrize("case", ["gaps", "flat and empty", "twenty leads", "counts", "1", "60"])
def test_awkward_records_draw_with_every_axis_labelled(case, folder):
    record = record_of(awkward_leads(case), None if case == "counts" else "mV")
    for sheet in (denoise_sheet(cleaned(record)), line_sheet(record, lines_of(record, ["all"]))):
        with house_style():
            figure = sheet_figure(sheet)
            figure.savefig(io.BytesIO(), format="raw", dpi=20)
        assert figure.axes
        assert all(axes.get_ylabel() for axes in figure.axes)


def test_the_curves_are_the_signals_at_the_stored_records_times():
    result = cleaned(replace(record_of(hummed(8)), start_s=300.0))
    before, after, removed = (axes.lines[-1] for axes in axes_of(denoise_sheet(result), "removed"))
    assert before.get_xdata() == pytest.approx(300 + np.arange(8 * FS) / FS)
    assert np.array_equal(before.get_ydata(), result.original.channels[0].data)
    assert np.array_equal(after.get_ydata(), result.signal)
    assert np.array_equal(removed.get_ydata(), before.get_ydata() - result.signal)


def test_ecg_paper_has_square_squares_of_the_standard_size_in_any_voltage_unit():
    (axes,) = axes_of(denoise_sheet(cleaned(record_of(1000 * hummed(8), "uV"))), "ECG paper")
    axes.apply_aspect()
    across, up = np.diff(axes.transData.transform([(0, 0), (40, 0.1)]), axis=0)[0]
    assert across == pytest.approx(up)
    times_ms, millivolts = axes.lines[1].get_data()
    assert times_ms[millivolts.argmax()] == pytest.approx(0, abs=4.1)
    assert 0.6 < millivolts.max() < 1.8


def test_an_unusable_stretch_is_shaded_and_the_detail_goes_elsewhere():
    leads = hummed(40)
    leads[0, 2 * FS : 9 * FS] = 0
    sheet = denoise_sheet(cleaned(record_of(leads)))
    (shade,) = [drawn for drawn in axes_of(sheet, "whole record")[0].collections if drawn.get_label() == "unusable"]
    assert shade.get_paths()[0].get_extents().intervalx == pytest.approx([2, 9], abs=0.01)
    assert axes_of(sheet, "removed")[0].get_xlim()[0] >= 9


class Counted(LazySamples):
    def __init__(self, values, hours):
        self.values, self.length, self.count = values, hours * 3600 * FS, 0

    def __len__(self):
        return self.length

    def read(self, start, stop):
        self.count += stop - start
        return self.values[np.arange(start, stop) % len(self.values)]


def test_a_week_takes_no_more_reading_than_a_day():
    short = cleaned(record_of(hummed(20)))
    counts = []
    for hours in (24, 7 * 24):
        lead = Counted(short.signal, hours)
        axes_of(denoise_sheet(replace(short, original=record_of([lead]), record=record_of([lead]))), "whole record")
        counts.append(lead.count)
    assert counts[0] == counts[1] < 24 * 3600 * FS / 2


def test_the_heat_map_holds_each_score_and_marks_what_diverged(sample_data):
    ranking = ecgclean.sweep(
        str(sample_data / "table.csv"), algo="lms", truth=str(sample_data / "table_truth.csv"), jobs=1,
        taps=[2, 8], mu=[0.003, 0.03, 1.5],
    )  # fmt: skip
    axes = axes_of(sweep_sheet(ranking), "taps and mu")[0]
    grid = axes.images[-1].get_array().filled(np.nan)
    diverged = []
    for row in ranking.results:
        place = [2, 8].index(row["varied"]["taps"]), [0.003, 0.03, 1.5].index(row["varied"]["mu"])
        assert grid[place] == pytest.approx(row["metrics"].get(ranking.report["rank_by"], np.nan), nan_ok=True)
        diverged += [place] * (row["status"] == "diverged")
    assert diverged
    assert sorted(zip(*axes.lines[0].get_data()[::-1], strict=True)) == sorted(diverged)


@pytest.mark.parametrize(
    ("line", "titles"),
    [
        ("sweep --algo lms --taps 2 --mu 0.01,0.1,9", ["Score by mu", "Learning curves", "diverged"]),
        ("compare --algos notch --add-noise line:0 --add-noise em:6", ["Every noise", "Noise em:6", "blind"]),
    ],
)
def test_rankings_make_pages(line, titles, sample_data, folder):
    run(line, sample_data / "table.csv", "--stop 5 --jobs 1 --html p.html")
    page = Page(folder / "p.html")
    assert all(title in page.text for title in titles)


def test_drawing_needs_neither_pyplot_nor_scipy_signal_and_ignores_the_users_style(sample_data, folder):
    (folder / "matplotlibrc").write_text("text.usetex: True\nbackend: TkAgg\n")
    script = (
        "import sys; from ecgclean.cli import group; group(sys.argv[1:], standalone_mode=False); "
        "print({'matplotlib.pyplot', 'scipy.signal'} & set(sys.modules))"
    )
    call = ["denoise", str(sample_data / "motion"), "--stop", "5", "--algo", "none", "--plot", "p.png"]
    assert subprocess.run([sys.executable, "-c", script, *call], capture_output=True, text=True).stdout == "set()\n"
    assert (folder / "p.png").is_file()


@pytest.mark.parametrize("offset", [0, 6])
def test_before_after_and_removed_share_one_scale_and_times_are_the_clocks(offset):
    result = cleaned(replace(record_of(hummed(8)), start_s=3600.0))
    result = replace(result, original=replace(record_of([result.original.channels[0].data + offset]), start_s=3600.0))
    before, after, removed = axes_of(denoise_sheet(result), "removed")
    assert np.ptp(before.get_ylim()) == pytest.approx(np.ptp(after.get_ylim())) == np.ptp(removed.get_ylim())
    assert np.ptp(after.get_ylim()) < 3
    assert (before.get_ylim() == after.get_ylim()) == (not offset)
    assert "01:00:04" in [label.get_text() for label in removed.get_xticklabels()]


def test_the_quality_panel_holds_the_estimate_at_the_records_times():
    result = cleaned(replace(record_of(hummed(8)), start_s=300.0))
    result.report["channels"][0]["quality"] = {"window_s": 2, "snr_db": [20, 3, None, 11]}
    (image,) = axes_of(denoise_sheet(result), "quality")[0].images
    assert image.get_array().tolist() == [[20, 3, None, 11]]
    assert list(image.get_extent()[:2]) == [300, 308]


def test_a_long_stretch_keeps_a_spike_of_one_sample():
    values = np.zeros(3600 * FS)
    values[123_457] = -5
    lead = Cleaned("II", "mV", FS, 0, values, np.zeros(len(values)))
    before = axes_of(stretch_sheet(record_of([values]), None, [lead], lead.whole, ()), "removed")[0].lines[0]
    assert before.get_ydata().min() == -5
    assert before.get_xdata()[before.get_ydata().argmin()] == pytest.approx(123_457 / FS, abs=0.5)


def test_a_comparisons_heat_map_gives_every_score_its_own_colour():
    scores = [0, 16, 17, 18, 19, 20, 21, 22]
    cells = {("em:6", score): {"metrics": {"snr": score}, "status": "ok"} for score in scores}
    panel = heat_map_panel("map", cells, ["em:6"], scores, ("", ""), Score("snr", "SNR", True, ".0f"), is_search=False)
    image = axes_of(Sheet("", "", [Section(panels=[panel])]), "map")[0].images[-1]
    assert len({image.to_rgba(score) for score in scores}) == len(scores)
