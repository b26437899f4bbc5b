"""`fields: stepped` against a campaign whose fields are all listed."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from random_campaigns import middle_mass, random_campaign
from support import COILS, NARROW, NEV, ROOT, assert_close, benchmark

import hpdwind
from hpdwind.analysis.inference.limits import EigenvalueQuadrature, expected_limit
from hpdwind.config.fields import stepped_runs
from hpdwind.config.load import load_config
from hpdwind.fisher import finite_scan
from hpdwind.fisher.crossing import Crossing
from hpdwind.fisher.line import Line
from hpdwind.fisher.resolution import Resolution
from hpdwind.fisher.true_sweep import signal_to_noise
from hpdwind.sensitivity.accuracy import error_of_all_fields
from hpdwind.sensitivity.grid import ParameterGrid

GAMMA = 2.0378946078e8
pytestmark = pytest.mark.filterwarnings("ignore:.*(that the domain tolerates|fair part of T1|too hopeful)")


def stepped(experiment=None, **top):
    masses = {"masses": ["6.6 neV", "6.7 neV", "6.8 neV"]}
    return benchmark(NARROW | {"fields": "stepped"} | (experiment or {}), **masses | top)


@pytest.mark.parametrize(
    ("experiment", "top", "alpha_h", "masses"),
    [
        ({"dead_time": "20 s"}, {"cadence": "2 Hz"}, 2e-4, (6.6, 6.7, 6.8)),
        ({"scan_duration": "150 s"}, COILS, 2e-4, (6.6, 6.7, 6.8)),
        ({"helium": None, "gradient": "1 / cm", "relaxation_time": "1000 s"}, {}, 10, (10, 20, 40)),
    ],
    ids=["dead time", "coil", "wide scans"],
)
def test_it_is_the_mean_over_many_listed_fields(experiment, top, alpha_h, masses):
    """The listed fields are even in ln B0, over a stretch that holds all those that cross the middle mass."""
    count, (low, middle, high) = 60, masses
    config = stepped(experiment, masses=[f"{mass} neV" for mass in masses], **top)
    content = alpha_h * (1 + alpha_h) * np.exp(-3 if "scan_duration" in experiment else -1)
    start, end = 1 + alpha_h, (1 + np.sqrt(1 + 4 * content)) / 2
    fields = middle * NEV / GAMMA / np.geomspace(start, end, 2 * count + 1)[1::2]
    time = 2629800 * np.log(start / end) / np.log(high / low)
    listed = {"fields": [f"{field:.14g} T" for field in fields], "integration_time": f"{time} s"}
    expected = hpdwind.forecast(stepped(experiment | listed, masses=[f"{middle} neV"], **top))
    result = hpdwind.forecast(config)
    assert_close(result.coupling_limit.isel(mass=[1]), expected.coupling_limit, 5e-3)
    assert_close(result.median_limit.isel(mass=[1]), expected.median_limit, 1e-2)
    assert_close(result.scans.sum(), expected.scans.sum(), 1e-6)
    assert result.coupling_limit.notnull().all()


def test_it_can_be_swept():
    gradients, top = ["1e-4 / cm", "4e-4 / cm"], {"cadence": "2 Hz", "masses": ["6.6 neV", "6.8 neV"]}
    swept = hpdwind.forecast(stepped(**top, sweep={"gradient": gradients})).coupling_limit.squeeze()
    plain = [
        hpdwind.forecast(stepped({"gradient": each}, **top)).coupling_limit.squeeze() for each in gradients
    ]
    assert_close(swept, plain, 1e-7)


def test_too_little_time_to_cross_each_mass_is_warned_of():
    """72 scans of 1.264e-4 each cover 30.5% of ln(6.8/6.6)."""
    with pytest.warns(UserWarning, match=r"integration_time: suffices to cross only 30\.5% of the masses"):
        hpdwind.forecast(stepped({"integration_time": "1 h"}, cadence="2 Hz"))


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (stepped(masses=["6.7 neV"]), "masses: stepped fields need a range"),
        (stepped(masses=["6.7 neV", "6.7001 neV"]), "wider than one scan"),
        (stepped({"fields": "0.05 T"}), r"fields: give a list such as \[0.05 T\]"),
        (stepped(sweep={"highest_field": ["0.05 T"]}), "needs fields that are not stepped"),
    ],
)
def test_what_cannot_be_stepped_is_refused(config, message):
    with pytest.raises(hpdwind.InputError, match=message):
        hpdwind.forecast(config)


def test_scans_are_simulated_at_the_field_that_is_given():
    config = stepped(cadence="2 Hz", simulate={"scans": 1})
    with pytest.raises(hpdwind.InputError, match="the fields are stepped, so give the B0"):
        hpdwind.simulate(config | {"select": {"field": 0}})
    scans = hpdwind.simulate(config | {"select": {"field": "0.05 T"}})
    assert_close(scans.frequency[0, 0], 0.05 * (1 + 2e-4) * GAMMA / (2 * np.pi), 1e-6)


@pytest.mark.parametrize("top", [COILS, {"cadence": "2 Hz"}], ids=["coil", "qubits"])
def test_interpolation_in_the_field_agrees_with_computing_each_mass(top, monkeypatch):
    config = stepped(masses={"min": "7 neV", "max": "60 neV", "count": 4}, **top)
    interpolated = hpdwind.forecast(config)
    monkeypatch.setattr("hpdwind.sensitivity.interpolation._Curve.between", lambda *_: None)
    computed = hpdwind.forecast(config)
    assert (interpolated.scan_information != computed.scan_information).any()
    # The first two depths stand for 6% of the scans, and are interpolated roughly.
    later = {"field": slice(2, None)}
    assert_close(interpolated.scan_information[later] ** 0.25, computed.scan_information[later] ** 0.25, 2e-3)
    assert_close(interpolated.coupling_limit, computed.coupling_limit, 1e-3)
    assert_close(interpolated.resonance_time, computed.resonance_time, 1e-5)
    assert_close(
        interpolated.median_limit, computed.median_limit, 1e-2
    )  # its factors for few scans are rough


def test_a_mass_has_the_same_limit_whichever_others_share_its_range():
    few, many = (
        hpdwind.forecast(stepped(masses={"min": "7 neV", "max": "28 neV", "count": count}, **COILS))
        for count in (3, 41)
    )
    assert_close(many.median_limit.values[..., ::20], few.median_limit, 1e-9)


@pytest.mark.parametrize("seed", [1, 7, 14, 19, 33, 40, 84, 93, 113])
def test_the_depths_of_a_random_campaign_are_within_their_stated_error(seed):
    found, in_full, scans = middle_mass(random_campaign(seed))
    stated = error_of_all_fields(found[None], scans[None]).item()
    assert stated < 0.015
    for name in ("information", "fitted_information"):
        assert_close((scans @ found[name]) ** 0.25, (scans @ in_full[name]) ** 0.25, stated)


@pytest.mark.slow
def test_one_coarse_node_does_not_loosen_the_interpolation_between_the_others():
    found, in_full, scans = middle_mass(random_campaign(3065))
    assert_close((scans @ found["information"]) ** 0.25, (scans @ in_full["information"]) ** 0.25, 3e-3)


def test_all_depths_of_a_scan_have_one_cadence():
    result = hpdwind.forecast(stepped(masses={"min": "7 neV", "max": "28 neV", "count": 3}))
    assert_close(result.cadence.max("field"), result.cadence.min("field"), 1e-3)


@pytest.mark.filterwarnings("ignore:.*(cannot exist|too hopeful|too large)")
@pytest.mark.parametrize(("seed", "samples"), [(3036, 6.01), (3079, 18), (3449, 50)])
def test_the_best_cadence_lies_at_the_end_of_a_long_plateau(seed, samples):
    """The limit changes by under 0.03% from one step of the search to the next, and by 1 to 4% in all."""
    config = random_campaign(seed) | {"masses": {"min": "7.1 neV", "max": "60 neV", "count": 5}}
    lifetime = load_config(config).experiments["e"].relaxation_time
    best, fixed = hpdwind.forecast(config), hpdwind.forecast(config | {"cadence": f"{samples / lifetime} Hz"})
    assert_close(best.coupling_limit, fixed.coupling_limit, 6e-3)
    assert best.cadence.max() < 1.5 * best.cadence.min()


def test_the_median_limit_follows_the_eigenvalues_of_all_depths():
    """The buildable cell crosses 60 neV only a few times, and its eigenvalues differ by far."""
    config = yaml.safe_load((ROOT / "config" / "examples" / "buildable.yaml").read_text())
    config["masses"]["count"], config["normalisation"] = 2, "paper"
    sums = np.zeros(8)
    for block in ParameterGrid(load_config(config)).blocks():
        point = replace(block.points[-1], field_range=None)
        (scan,) = signal_to_noise(
            Resolution(Crossing.from_point(point, Line.from_winds(block.skies[0].winds())))
        )
        eigenvalues = np.linalg.eigvals(scan.fitted[0]).real.clip(0) / 1e22
        sums += block.run.scans[-1] * (eigenvalues[:, None] ** np.arange(1, 9)).sum(axis=0)
    expected = np.sqrt(expected_limit(EigenvalueQuadrature.from_power_sums(sums[None]), 0, 0.95) / 1e22)
    assert 0.99 < hpdwind.forecast(config).median_limit.values.item(-1) / expected.item() < 1.06


def test_the_stated_error_bounds_that_of_the_whole_campaign(monkeypatch):
    config = yaml.safe_load((ROOT / "config" / "examples" / "buildable.yaml").read_text())
    config["masses"]["count"], config["experiments"]["buildable"]["integration_time"] = 3, "1000 years"
    found = hpdwind.forecast(config)
    stated = found.approximation_error.max("field").squeeze()
    assert (stated == found.approximation_error.min("field").squeeze()).all()
    assert (stated < 0.01).all()
    monkeypatch.setattr("hpdwind.sensitivity.interpolation._Curve.between", lambda *_: None)
    monkeypatch.setattr(
        "hpdwind.fisher.information._at_a_depth",
        lambda crossing, _: Resolution(replace(crossing, point=replace(crossing.point, field_range=None))),
    )
    monkeypatch.setattr("hpdwind.sensitivity.grid.STEPPED_DEPTHS", 24)
    monkeypatch.setattr(stepped_runs, "__defaults__", (24,))
    fine = hpdwind.forecast(config)
    for name in ("coupling_limit", "median_limit"):
        assert (abs(found[name] / fine[name] - 1).squeeze() < stated).all()


@pytest.mark.filterwarnings("ignore:.*cannot exist")
def test_the_depths_of_a_scan_share_its_covariances(monkeypatch):
    """This cell has so few samples that their offsets fall into several groups, each with a B of its own."""
    factored, factor = [], finite_scan.factor_from_taps
    monkeypatch.setattr(finite_scan, "factor_from_taps", lambda taps: factored.append(taps) or factor(taps))
    monkeypatch.setattr(finite_scan, "_kept", {})
    hpdwind.forecast(random_campaign(3053) | {"cadence": "2 Hz"})
    distinct = {(taps.shape, f"{np.abs(taps).sum():.8e}") for taps in factored}
    assert len(factored) == len(distinct) > 10


@pytest.mark.filterwarnings("ignore:.*cannot exist")
def test_the_kept_scans_stay_within_their_memory(monkeypatch):
    monkeypatch.setattr(finite_scan, "_kept", kept := {})
    monkeypatch.setattr(finite_scan, "_KEPT_ENTRIES", 0)
    hpdwind.forecast(random_campaign(3053) | {"cadence": "2 Hz"})
    assert len(kept) == 2
