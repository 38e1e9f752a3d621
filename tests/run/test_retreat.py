"""A stage that shrinks the first lead stands in for one that does harm."""

from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from ecgclean import denoise
from ecgclean.blind.network import analysis, stages


@pytest.fixture
def leads(ecg):
    return (ecg(30, 360, leads=2) + 0.5 * np.sin(np.arange(10800) / 500)).T


def shrinking(outputs):
    return [replace(outputs[0], samples=0.7 * outputs[0].samples[:]), *outputs[1:]]


def test_the_last_stage_is_undone_on_the_lead_that_it_distorted(leads, monkeypatch):
    usual, gentler = denoise(leads, 360).signal, denoise(leads, 360, algo="baseline").signal
    both = stages.baseline_then_wideband

    def harmful(given, params):
        first, second = both(given, params)
        return first, shrinking(second)

    monkeypatch.setattr(stages, "baseline_then_wideband", harmful)
    with mock.patch.object(analysis, "estimate_ecg", wraps=analysis.estimate_ecg) as network:
        result = denoise(leads, 360)
    network.assert_called_once()
    assert np.array_equal(result.signal, np.column_stack([gentler[:, 0], usual[:, 1]]))
    first, second = result.report["channels"]
    assert [stage["found"].get("undone") for stage in first["stages"]] == [None, None, True]
    assert not first["distorted"] and not second["distorted"]
    assert min(first["quality"]["snr_db"]) > 15
    (warning,) = result.report["warnings"]
    assert "QRS amplitude changed by -30%" in warning and "Undone: wideband." in warning


def test_the_input_comes_back_if_nothing_else_is_harmless(leads, monkeypatch):
    baseline = stages.baseline
    monkeypatch.setattr(stages, "baseline", lambda given, params: shrinking(baseline(given, params)))
    assert np.array_equal(denoise(leads, 360, algo="baseline").signal[:, 0], leads[:, 0])


def test_a_filter_with_the_users_own_settings_is_only_warned_of(leads):
    result = denoise(leads, 360, algo="rls", line=50, lambda_=0.8)
    assert result.report["channels"][0]["distorted"]
    assert not np.array_equal(result.signal, leads)


def test_a_truth_has_no_say(leads):
    assert np.array_equal(denoise(leads, 360, truth=leads).signal, denoise(leads, 360).signal)


def harm_in(monkeypatch, span):
    both = stages.baseline_then_wideband

    def harmful(given, params):
        first, (one, *others) = both(given, params)
        samples = np.array(one.samples[:])
        samples[span] *= 0.75
        return first, [replace(one, samples=samples), *others]

    monkeypatch.setattr(stages, "baseline_then_wideband", harmful)


def test_only_the_harmed_stretch_is_undone_and_derived_leads_still_add_up(ecg, monkeypatch):
    one, two = ecg(120, 360, leads=2, noise=0.04)
    given = np.column_stack([one, two, two + one])
    usual, gentler = denoise(given, 360).signal, denoise(given, 360, algo="baseline").signal
    harm_in(monkeypatch, np.s_[20 * 360 : 100 * 360])
    result = denoise(given, 360)
    assert [channel["stages"][-1]["found"]["undone_s"] for channel in result.report["channels"]] == [[[20, 100]]] * 3
    outside, inside = np.r_[: 19 * 360, 101 * 360 : 120 * 360], np.s_[20 * 360 : 100 * 360]
    assert np.array_equal(result.signal[outside], usual[outside])
    assert np.ptp(np.diff(result.signal[inside] - gentler[inside], axis=0)) < 1e-4
    assert abs(result.signal @ [1, 1, -1]).max() < 0.03
    assert np.ptp(np.diff(result.signal[inside] @ [1, 1, -1])) < 1e-4
