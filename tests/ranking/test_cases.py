import shutil
from pathlib import Path

import pytest


def test_a_folder_of_truths(cli, sample_data):
    for folder, name in (("noisy", "table.csv"), ("true", "table_truth.csv")):
        Path(folder).mkdir()
        for copy in "ab":
            shutil.copy(sample_data / name, f"{folder}/{copy}.csv")
    documents = cli("sweep", "noisy", "--truth", "true", "--algo", "notch", "--quality", 30, "--json").documents
    assert [document["results"][0]["metrics"]["snr_in_db"] for document in documents] == pytest.approx([0, 0], abs=0.2)


def test_a_named_reference_gets_the_added_noise_of_its_name(cli, sample_data):
    for name in ("ref_em", "ref_white"):
        Path(f"{name}.toml").write_text(f'algo = "rls"\nreference = "{name}"\n')
    call = ["--config", "ref_white.toml", "--config", "ref_em.toml", "--add-noise", "em:0", "--add-noise", "white:30"]
    (report,) = cli("compare", sample_data / "motion_truth", *call, "--mix", "--json").documents
    gains = {row["label"]: row["metrics"]["snr_gain_db"] for row in report["results"]}
    assert gains["ref_em.toml"] > 10 > 1 > gains["ref_white.toml"]
    assert "stood in" in report["warnings"][0]
