import json
from pathlib import Path

import numpy as np
import pytest
import wfdb

import ecgclean
from ecgclean.core.errors import UsageError
from ecgclean.run.config import dump_config, load_config, resolve_steps
from ecgclean.run.steps import make_step

CASCADE = '# Für später\nline = 50.1\n[[stage]]\nalgo = "notch"\nquality = 20\n[[stage]]\nalgo = "nlms"\nmu = 0.01\n'


def steps_of(tmp_path, content, algo=None, **flags):
    path = tmp_path / "config.toml"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return [str(step) for step in resolve_steps(load_config(path), algo, flags)]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_any_editors_file_is_read(tmp_path, encoding, line_end):
    content = CASCADE.replace("\n", line_end).encode(encoding)
    assert steps_of(tmp_path, content) == ["notch --line 50.1 --quality 20", "nlms --line 50.1 --mu 0.01"]


def test_flags_override_every_stage_that_has_them(tmp_path):
    assert steps_of(tmp_path, CASCADE, line="60", mu="0.5") == [
        "notch --line 60 --quality 20",
        "nlms --line 60 --mu 0.5",
    ]
    assert steps_of(tmp_path, 'algo = "lms"\nmu = 0.1\ntaps = 4', "rls") == ["rls --taps 4"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("lamda = 0.9", "Did you mean 'lambda'"),
        ('algo = "rls"\nlambda = 2', "'lambda'"),
        ('algo = "rls"\nmu = 0.1', "'mu'"),
        ('algo = "lms"\ntaps = 2.5', "whole number"),
        ('algo = "lms"\ntaps = true', "'taps'"),
        ('algo = "wiener"', "'algo'"),
        ("algo = rls", "not valid TOML"),
        ("[[stage]]\nmu = 0.1", "'algo' is missing"),
        ('[stage]\nalgo = "lms"', "[[stage]]"),
        ('[[stage]]\nalgo = "lms"\nfs = 360', "above the first stage"),
        ('algo = "vss-lms"\nmu-min = 0.1\nmu_min = 0.2', "twice"),
    ],
)
def test_a_wrong_config_is_refused_by_key(tmp_path, content, words):
    with pytest.raises(UsageError) as refusal:
        steps_of(tmp_path, content)
    assert words in str(refusal.value)


def test_a_dumped_config_gives_the_same_steps(tmp_path):
    steps = [make_step("mains"), make_step("rls", {"reference": ['a "b"\\ü', "line"], "lambda": 0.999, "delta": 1e-9})]
    (tmp_path / "c.toml").write_text(dump_config(steps), encoding="utf-8")
    assert resolve_steps(load_config(tmp_path / "c.toml")) == steps


def test_a_cascade_equals_its_stages_run_one_after_the_other(call, sample_data):
    Path("c.toml").write_text('channels = "II"\nstop = "0:20"\nout-dir = "results"\n' + CASCADE, encoding="utf-8")
    report = json.loads(call("denoise", sample_data / "rec", "--config", "c.toml", "--json").stdout)
    x = wfdb.rdrecord(str(sample_data / "rec"), sampto=7200).p_signal[:, 0]
    notched = ecgclean.denoise(x, 360, algo="notch", line=50.1, quality=20).signal
    expected = ecgclean.denoise(notched, 360, algo="nlms", line=50.1, mu=0.01).signal
    assert [stage["algo"] for stage in report["stages"]] == ["notch", "nlms"]
    np.testing.assert_allclose(wfdb.rdrecord("results/rec").p_signal[:, 0], expected, atol=1e-4)


def test_a_wrong_command_option_in_a_config_names_its_key(call, sample_data):
    Path("c.toml").write_text('start = "soon"')
    assert "'start'" in call("denoise", sample_data / "rec", "--config", "c.toml", status=2).stderr
