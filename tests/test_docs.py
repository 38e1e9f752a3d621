import doctest
import inspect
import re
from pathlib import Path

import pytest

import ecgclean

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target)


def test_the_python_example_runs(tmp_path, monkeypatch, sample_data, capsys):
    monkeypatch.chdir(tmp_path)
    Path("sample_data").symlink_to(sample_data)
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(encoding="utf-8"), re.S)[1], {})
    snr_db, line_hz, _ = capsys.readouterr().out.splitlines()
    assert float(snr_db) > 12
    assert float(line_hz) == pytest.approx(50, abs=0.5)


def public_objects():
    for name in ecgclean.__all__:
        value = getattr(ecgclean, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            continue
        if callable(value):
            yield name, value
        for method, function in inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else ():
            if not method.startswith("_"):
                yield f"{name}.{method}", function


@pytest.mark.parametrize(("name", "value"), public_objects(), ids=lambda each: each if isinstance(each, str) else "")
def test_each_public_name_has_an_example_that_holds(name, value, tmp_path, monkeypatch, sample_data):
    monkeypatch.chdir(tmp_path)
    Path("sample_data").symlink_to(sample_data)
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(value), {}, name, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
