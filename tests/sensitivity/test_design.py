"""The plan of a stepped campaign, against a plain grid search and the forecast."""

import numpy as np
import pytest
from support import HELIUM, NARROW, assert_close, benchmark

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.sensitivity.planning import plan

CELL = {"relaxation_time": "predicted", "helium": HELIUM, "fields": "stepped", "gradient": "2e-5 / cm"}
COIL = {"qubits": None, "coils": {"c": {"signal_power": "0.5 nW", "noise_temperature": "0.1 K"}}}


def stepped(experiment=None, **top):
    settings = COIL | {"masses": ["7.1 neV", "8 neV"], "normalisation": "corrected"} | top
    return benchmark(CELL | {"dead_time": "20 s"} | (experiment or {}), **settings)


def planned_ranges(config):
    return load_config(hpdwind.plan(config)).experiments["e"].ranges


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*cannot exist")
def test_no_point_of_a_grid_is_notably_better():
    config = stepped({"integration_time": "1 year"})
    best = hpdwind.forecast(hpdwind.plan(config))
    sweep = {
        "gradient": ["2e-6 / cm", "3.5e-6 / cm", "6e-6 / cm"],
        "scan_duration": ["25 s", "40 s", "64 s"],
        "signal_power": ["0.2 nW", "0.5 nW", "1.2 nW"],
    }
    grid = hpdwind.forecast(config | {"sweep": sweep})
    allowed = grid.median_limit.max("mass").where(grid.bound_usage.max("bound") <= 1)
    assert best.broken_bounds == ""
    assert_close(best.median_limit.max(), allowed.min(), 0.03)


@pytest.mark.slow
def test_all_parts_reach_the_reported_limit_within_the_bounds():
    config = stepped({"integration_time": "2 years"}, masses={"min": "20 neV", "max": "44 neV", "count": 5})
    found = plan(load_config(config))
    result, parts = hpdwind.forecast(found.settings), load_config(found.settings).experiments["e"].ranges
    assert result.broken_bounds == ""
    assert_close(float(found.report.splitlines()[0].split()[-2]), result.median_limit.max(), 0.02)
    assert_close(result.median_limit[..., :3].max(), result.median_limit[..., 3:].max(), 0.05)
    assert_close(sum(part.time_fraction for part in parts), 1, 1e-5)
    assert parts[0].gradient > parts[1].gradient
    assert "the twist, at its bound" in found.report


def test_held_settings_stay_and_the_least_gradient_is_kept():
    held = {"hold": ["scan_duration", "signal_power", "time_fraction"], "least_gradient": "7e-6 / cm"}
    found = plan(load_config(stepped(plan=held)))
    (part,) = load_config(found.settings).experiments["e"].ranges
    assert part.scan_duration is None and part.signal_power is None
    assert_close(part.gradient, 7e-4, 1e-9)
    assert "the magnet's least gradient" in found.report


def test_a_noisy_magnet_calls_for_a_steeper_gradient():
    held = {"hold": ["scan_duration", "signal_power"]}
    (quiet,) = planned_ranges(stepped(plan=held))
    found = plan(load_config(stepped(plan=held, magnet={"random_walk_at_1s": 1e-27})))
    assert load_config(found.settings).experiments["e"].ranges[0].gradient > 1.2 * quiet.gradient
    assert "the twist, at its bound" in found.report
    assert "the noise of the magnet" in found.report


def test_a_long_dead_time_calls_for_longer_scans():
    held = {"hold": ["gradient", "signal_power"]}
    short, long = (
        planned_ranges(stepped({"gradient": "3e-6 / cm", "dead_time": time}, plan=held))[0]
        for time in ("0 s", "300 s")
    )
    assert long.scan_duration > 1.2 * short.scan_duration


@pytest.mark.filterwarnings("ignore:.*over twice the predicted")
def test_with_a_given_relaxation_time_the_gradient_is_held_and_the_coil_stays_within_its_bound():
    config = stepped({"relaxation_time": NARROW["relaxation_time"]})
    planned = hpdwind.plan(config)
    before, after = hpdwind.forecast(config), hpdwind.forecast(planned)
    assert "gradient" not in planned["experiments"]["e"]["ranges"][0]
    assert after.broken_bounds == ""
    assert after.median_limit.max() < before.median_limit.max()


def test_qubits_are_planned_without_a_power():
    qubits = {"q": {"count": 1e8, "coherence_time": "1 ms", "modulation": "10 MHz"}}
    (part,) = planned_ranges(stepped(qubits=qubits, coils=None, plan={"hold": ["scan_duration"]}))
    assert part.signal_power is None
    assert np.isfinite(part.gradient) and part.gradient < 2e-3


@pytest.mark.parametrize(
    ("experiment", "top", "message"),
    [
        ({}, {"plan": {"least_gradient": "2e-5 / cm"}}, "cannot be planned: the twist is"),
        ({}, {"plan": {"hold": ["gradient"]}}, "cannot be planned: the twist is"),
        ({}, {"plan": {"hold": ["gradient"], "least_gradient": "1 / cm"}}, "is above the gradient"),
        ({}, {"masses": ["60 neV", "80 neV"]}, "cannot be planned: the field at the top"),
        ({"fields": ["0.055 T"]}, {}, "only `fields: stepped`"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_cannot_be_planned_is_refused_with_its_cause(experiment, top, message):
    with pytest.raises(hpdwind.InputError, match=message):
        hpdwind.plan(stepped(experiment, **top))
