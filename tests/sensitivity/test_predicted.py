"""Forecasts with a predicted lifetime."""

import warnings

import numpy as np
import pytest
from support import HELIUM, NARROW, assert_close, benchmark

import hpdwind
from hpdwind.analysis.likelihood.mass_grid import choose_mass_grid
from hpdwind.config.load import load_config
from hpdwind.config.selection import all_fields

CELL = {"relaxation_time": "predicted", "helium": HELIUM, "gradient": "3e-4 / m", "fields": ["0.053 T"]}
COIL = {"signal_power": "0.5 nW", "noise_temperature": "0.1 K"}
BOTTOM = 2.0378946078e8 * 0.053 / 1.519267447e6  # neV
STEPPED = {"fields": "stepped", "gradient": "1.3e-6 / cm", "integration_time": "7.5 years"}


def predicted(experiment=None, coil=None, **top):
    masses = [f"{BOTTOM * (1 + 3e-5 * 0.7):.12f} neV"]
    settings = {
        "masses": masses,
        "normalisation": "corrected",
        "qubits": None,
        "coils": {"c": COIL | (coil or {})},
    }
    return benchmark(CELL | (experiment or {}), **settings | top)


def test_each_scenario_has_its_lifetime_its_shares_and_its_scans():
    qubits = {"q": {"count": 1e6, "coherence_time": "1 ms", "modulation": "10 MHz"}}
    result = hpdwind.forecast(predicted(qubits=qubits, cadence="2 Hz")).squeeze()
    assert_close(
        result.predicted_relaxation_time.sel(qubits=["c", "q"]), [73.58, 1 / (8.844e-3 + 4.484e-4)], 1e-3
    )
    assert_close(result.loss_share.sel(qubits="c"), 73.58 * np.array([8.844e-3, 4.484e-4, 4.298e-3, 0]), 2e-3)
    assert_close(result.scans.sel(qubits="c"), 2629800 / 57.24, 1e-3)
    assert_close(result.bound_usage.sel(bound="twist"), 1.034 / 2, 1e-3)


def test_surfaces_alone_give_the_limit_of_an_exponential_decay():
    """Diffusion and the twist are switched off for this."""
    config = predicted({"surface_relaxation_time": "1 s"}, {"signal_power": "1 pW"})
    with warnings.catch_warnings(action="ignore"), pytest.MonkeyPatch.context() as patch:
        patch.setattr("hpdwind.physics.losses._TWIST_LOSS", 0)
        patch.setattr("hpdwind.physics.losses._WALL_ENERGY", 1e-4)
        ours = hpdwind.forecast(config)
        given = hpdwind.forecast(predicted({"relaxation_time": "1 s"}, {"signal_power": "1 pW"}))
    assert_close(ours.coupling_limit, given.coupling_limit, 5e-3)
    assert_close(ours.median_limit, given.median_limit, 5e-3)


def test_the_new_settings_can_be_swept_and_equal_single_forecasts():
    sweep = {
        "surface_relaxation_time": ["300 s", "inf"],
        "load_temperature": ["1.12 mK", "0.1 K"],
        "pressure": ["20 bar", "22 bar"],
    }
    swept = hpdwind.forecast(predicted(sweep=sweep)).sel(pressure=20)
    single = hpdwind.forecast(predicted({"surface_relaxation_time": "300 s"}, {"load_temperature": "0.1 K"}))
    for name in ("median_limit", "predicted_relaxation_time", "scans"):
        assert_close(swept[name].sel(surface_relaxation_time=300, load_temperature=0.1), single[name], 1e-9)
        assert_close(
            swept[name].isel(surface_relaxation_time=1, load_temperature=0),
            hpdwind.forecast(predicted())[name],
            1e-9,
        )
    assert (swept.median_limit.diff("load_temperature") > 0).all()


def test_a_stepped_campaign_is_near_its_estimate_with_an_exponential_decay(monkeypatch):
    config = predicted(STEPPED, masses=["7.1 neV", "20.6 neV", "60 neV"])
    result = hpdwind.forecast(config).squeeze()
    assert_close(result.crossing_relaxation_time.mean("field"), [90, 228, 339], 0.01)
    # The estimate has K = √(3/5) and no twist, which cost about 4%, 2% and 26%.
    assert_close(result.coupling_limit, np.array([5.4e-11, 2.3e-11, 1.5e-11]) * [1.04, 1.02, 1.1], 0.15)
    monkeypatch.setattr("hpdwind.sensitivity.interpolation._Curve.between", lambda *_: None)
    assert_close(hpdwind.forecast(config).coupling_limit.squeeze(), result.coupling_limit, 2e-3)


def test_each_range_of_masses_is_a_campaign_of_its_own():
    ranges = [
        {"up_to": "10 neV", "time_fraction": 0.25, "gradient": "3e-6 / cm", "signal_power": "0.2 nW"},
        {"up_to": "20 neV", "time_fraction": 0.75, "scan_duration": "100 s"},
    ]
    both = hpdwind.forecast(
        predicted(STEPPED | {"ranges": ranges}, masses=["7 neV", "10 neV", "15 neV", "20 neV"])
    )
    low = STEPPED | {"gradient": "3e-6 / cm", "integration_time": "1.875 years"}
    high = STEPPED | {"scan_duration": "100 s", "integration_time": "5.625 years"}
    lower = hpdwind.forecast(predicted(low, {"signal_power": "0.2 nW"}, masses=["7 neV", "10 neV"]))
    upper = hpdwind.forecast(predicted(high, masses=["10 neV", "15 neV", "20 neV"]))
    assert_close(
        both.median_limit.squeeze(), np.append(lower.median_limit, upper.median_limit[..., 1:]), 1e-9
    )


def test_a_twisted_domain_is_warned_of_and_reaches_less():
    steep = {"gradient": "2e-5 / cm"}
    with pytest.warns(UserWarning, match=r"cannot exist: the twist is 14\d rad, and must be at most 2 rad"):
        result = hpdwind.forecast(predicted(STEPPED | steep, masses=["7.1 neV", "60 neV"]))
    assert "twist" in result.broken_bounds
    assert (result.median_limit > 8.3e-11).all()


@pytest.mark.parametrize(("time", "is_warned"), [("150 s", True), ("145 s", False)])
def test_a_given_relaxation_time_over_twice_the_predicted_one_is_warned_of(time, is_warned, recwarn):
    result = hpdwind.forecast(predicted({"relaxation_time": time}))
    assert (
        any("over twice the predicted lifetime of 73.6 s" in str(each.message) for each in recwarn)
        == is_warned
    )
    assert "predicted_relaxation_time" not in result
    assert "twist" not in result.bound


@pytest.mark.parametrize(
    ("experiment", "message"),
    [
        ({"helium": None}, "predicted needs `helium`"),
        ({"relaxation_time": "predict"}, "or the word predicted"),
        (NARROW | {"surface_relaxation_time": "1 s"}, "only with `relaxation_time: predicted`"),
        ({"gradient": "1e-8 / m"}, "wall is 0.05.* m thick"),
        ({"ranges": [{"up_to": "8 neV", "time_fraction": 1}]}, "need `fields: stepped`"),
    ],
)
def test_bad_settings_are_refused_by_name(experiment, message):
    with pytest.raises(hpdwind.InputError, match=message):
        hpdwind.forecast(predicted(experiment))


@pytest.mark.filterwarnings("ignore:.*over twice")
def test_settings_of_the_losses_are_not_ignored_silently():
    with pytest.warns(UserWarning, match="load_temperature: has an effect only"):
        hpdwind.forecast(predicted({"relaxation_time": "70 s"}, {"load_temperature": "1 K"}))
    with pytest.warns(UserWarning, match="surface_relaxation_time: has no effect"):
        hpdwind.forecast(predicted({"surface_relaxation_time": "9 s"}, sweep={"relaxation_time": ["70 s"]}))


def test_the_search_s_masses_resolve_the_weakest_gradient_of_any_range():
    def step(middle):
        ranges = [
            {"up_to": f"{mass} neV", "time_fraction": 0.3, "gradient": gradient}
            for mass, gradient in ((8, "2e-5 / cm"), (9, middle), (10, "2e-5 / cm"))
        ]
        config = predicted(
            STEPPED | {"relaxation_time": "20 s", "ranges": ranges}, masses=["7 neV", "10 neV"]
        )
        return choose_mass_grid(all_fields(load_config(config)), 0.5).step

    assert step("5e-7 / cm") < step("2e-5 / cm")
