"""Helium in a config, and the bounds on the domain."""

import warnings

import numpy as np
import pytest
from support import HELIUM, NARROW, ROOT, assert_close, benchmark

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.pipeline.check import describe_coverage
from hpdwind.sensitivity.planning import plan


def narrow(experiment=None, **top):
    return benchmark(NARROW | (experiment or {}), **{"masses": ["6.7 neV"]} | top)


def coil(power):
    return {"qubits": None, "coils": {"c": {"signal_power": power, "noise_temperature": "0.1 K"}}}


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"helium": HELIUM | {"pressure": "35 bar"}}, "helium: 35 bar is beyond the fits"),
        ({"helium": HELIUM | {"pressure": "-1 bar"}}, "helium.pressure"),
        ({"helium": HELIUM | {"temperature": "2.3 mK"}}, "no superfluid; Tc is 2.239 mK"),
        ({"helium": {"pressure": "3 MPa", "temperature": "2.3 mK"}}, "30 bar is in the A phase"),
        ({"susceptibility": 1e-7}, "susceptibility: remove it"),
    ],
)
def test_what_is_not_the_b_phase_is_refused(changes, complaint):
    with pytest.raises(hpdwind.InputError, match=complaint):
        hpdwind.forecast(narrow(changes))


def test_a_sweep_may_not_leave_the_b_phase():
    with pytest.raises(hpdwind.InputError, match=r"sweep: for 'e', 1\.12 mK at 0 bar is no superfluid"):
        hpdwind.forecast(narrow(sweep={"pressure": ["0 bar", "20 bar"]}))


def test_thermal_magnons_act_like_so_many_times_fewer():
    """coth(ħω/2kT) is 28.8 at 1.62 MHz and 1.12 mK, and χ is 4.16e-7."""
    warm, plain = (
        hpdwind.forecast(narrow(changes, cadence="3 Hz")).coupling_limit
        for changes in ({}, {"helium": None, "susceptibility": 4.16e-7 / 28.8})
    )
    assert_close(warm, plain, 2e-3)


# Nħω/T1 = (5/4) χ B² V / (μ0 T1) = 2.065 nW.
@pytest.mark.parametrize(
    ("changes", "top", "bound", "usage", "words"),
    [
        (
            {"gradient": "0.01 / cm"},
            {},
            "gradient",
            0.1 / 0.01716,
            r"αh is 0\.1, and must be at most 0\.0172; lower the gradient to 0\.172 / m",
        ),
        (
            {"fields": ["0.5 T", "0.0499420676 T"], "gradient": "1e-5 / cm"},
            {},
            "field",
            0.5 / 0.468,
            r"0\.5 T, and must be at most 0\.468 T",
        ),
        (
            {"helium": HELIUM | {"temperature": "0.5 mK"}},
            {},
            "temperature",
            0.4 * 2.239 / 0.5,
            r"warm the helium to 0\.896 mK",
        ),
        ({}, coil("4 nW"), "coil", 4 / 2.064, r"coil 'c' is 4e-09 W, and must be at most 2\.0[67]e-09 W"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*(crosses none|fair part of T1)")
def test_a_broken_bound_is_warned_of_recorded_and_explained(changes, top, bound, usage, words):
    config = narrow(changes, **top)
    with pytest.warns(UserWarning, match=f"the domain cannot exist: .*{words}"):
        result = hpdwind.forecast(config)
    assert_close(result.bound_usage.sel(bound=bound), usage, 5e-3)
    assert (result.bound_usage > 1).sum() == 1
    with pytest.warns(UserWarning, match="the domain cannot exist"):
        report = describe_coverage(load_config(config))
    assert f"BROKEN: {result.broken_bounds.removeprefix('e: ')}" in report


def test_the_bounds_follow_a_sweep():
    with pytest.warns(UserWarning, match="the domain cannot exist: the gradient αh is 0.1,"):
        result = hpdwind.forecast(
            narrow(sweep={"gradient": ["2e-5 / cm", "0.01 / cm"], "volume": ["1 cm^3"]})
        )
    assert_close(result.bound_usage.sel(bound="gradient").squeeze(), np.array([2e-4, 0.1]) / 0.01716, 5e-3)


def test_check_says_when_the_domain_exists_and_when_it_cannot_tell():
    report = describe_coverage(load_config(narrow(**coil("0.5 nW"))))
    assert ("the domain can exist" in report, report.count("within: ")) == (True, 4)
    assert describe_coverage(load_config(ROOT / "config" / "config.yaml")).count("were not applied") == 1


def test_the_planner_keeps_within_the_bounds():
    """At αh = 0.01 the gradient allows 0.0654 T, or 8.86 neV at the top."""
    steep = {"gradient": "1e-3 / cm"}
    config = narrow(steep, masses=["8.7 neV", "8.8 neV"], plan={"most_fields": 4})
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*crosses none")
        planned = hpdwind.forecast(plan(load_config(config)).settings)
        assert 0.9 < planned.bound_usage.sel(bound="gradient") <= 1
        with pytest.raises(hpdwind.InputError, match=r"out of reach\. With 4 fields of at most 0\.066\d* T"):
            plan(load_config(config | {"masses": ["8.8 neV", "8.9 neV"]}))
        with pytest.raises(hpdwind.InputError, match="cannot be planned: the power of the coil"):
            plan(load_config(config | coil("1 uW")))
