import shutil
from pathlib import Path

import pytest


@pytest.mark.parametrize(("flag", "name"), [("-o", "t.csv"), ("-o", "t.json"), ("--save-config", "t.toml")])
def test_only_its_own_files_are_replaced(cli, sample_data, flag, name):
    call = ["sweep", sample_data / "table.csv", "--algo", "rls", "--lambda", "0.99,1", flag, name]
    Path(name).write_text("mine")
    assert "--force" in cli(*call, status=1).stderr
    assert Path(name).read_text() == "mine"
    cli(*call, "--force")
    cli(*call)
    assert "rls" in Path(name).read_text()


def test_an_input_is_never_overwritten(cli, sample_data):
    shutil.copy(sample_data / "table.csv", "in.csv")
    assert "never overwritten" in cli("sweep", "in.csv", "--algo", "rls", "-o", "in.csv", "--force", status=1).stderr
    assert Path("in.csv").read_bytes() == (sample_data / "table.csv").read_bytes()


@pytest.mark.parametrize(
    "call", [["compare", "--algos", "rls,notch"], ["sweep", "--algo", "rls", "--lambda", "0.99,1"]]
)
def test_pages_are_written(cli, sample_data, call):
    cli(*call, sample_data / "table_truth.csv", "--add-noise", "line:0", "--html", "page.html")
    assert "rls" in Path("page.html").read_text()
