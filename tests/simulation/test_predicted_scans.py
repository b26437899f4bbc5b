"""Simulated scans and kept covariances with a predicted lifetime."""

import numpy as np
import pytest
from predicted_cell import BOTTOM, NO_JITTER, predicted_cell
from scipy.integrate import solve_ivp
from support import assert_close

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.simulation.from_config import simulated_scans

WARM_LOAD = {"load_temperature": "0.1 K"}


def scans_of(config, **simulate):
    return list(simulated_scans(load_config(config | {"simulate": simulate})))


def heights(scan, alpha_h=3e-5):
    """The wall's height over the cell's."""
    return (2 * np.pi * scan.frequencies / BOTTOM - 1) / alpha_h


def test_a_scan_follows_the_equation_of_the_wall_down_to_1_over_e():
    """The rates are the reference values for the full domain, each with its own power of the height."""
    (scan,) = scans_of(predicted_cell(), scans=1, **NO_JITTER)

    def speed(_, height):
        return -height * (8.844e-3 / height + 4.484e-4 * height**2 + 4.298e-3 * height)

    middles = scan.times + 0.5  # a coil's sample spans two intervals
    solution = solve_ivp(speed, (0, middles[-1]), [1.0], t_eval=middles, rtol=1e-8)
    assert_close(heights(scan), solution.y[0], 1e-3)
    assert scan.times[-1] == 57


def test_a_perfect_coil_sees_the_reference_variance_of_the_magnons():
    config = predicted_cell(3e-5, {"scan_duration": "3 s"}, WARM_LOAD | {"noise_temperature": "1e-6 K"})
    steps = np.diff([2 * np.pi * scan.frequencies for scan in scans_of(config, scans=400, **NO_JITTER)])
    # Two running averages leave 11/20 of a step's variance. Over these 3 s it falls by 3% on average.
    assert_close(steps.var(axis=0, ddof=1).mean(), 0.97 * 11 / 20 * 1.096e-14 * 0.5, 0.1)


def test_the_scans_have_the_kept_covariances():
    config = predicted_cell(coil=WARM_LOAD)
    kept = hpdwind.forecast(config | {"keep_covariances": config["masses"]}).squeeze()
    background, signal = kept.background_covariance.values, kept.signal_covariance.values
    config["cadence"] = f"{kept.cadence.item()} Hz"
    steps = np.diff([2 * np.pi * scan.frequencies for scan in scans_of(config, scans=100, **NO_JITTER)])
    for part in (slice(25), slice(-25, None)):
        assert_close(steps.var(axis=0, ddof=1)[part].mean(), background.diagonal()[part].mean(), 0.1)
    information = np.sum((ratio := np.linalg.solve(background, signal)) * ratio.T) / 2
    assert_close(information, kept.scan_information, 0.1)


def test_no_jitter_takes_a_scan_below_three_thicknesses_of_the_wall():
    config = predicted_cell(3e-5, {"scan_duration": "1000 s"})
    ends = [heights(scan)[-1] for scan in scans_of(config, scans=12, relaxation_time_jitter=0.1)]
    assert 1 < min(ends) / (3 * 1.741e-2) < 1.2


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_stepped_scans_spend_the_same_time_on_each_half_of_the_range():
    config = predicted_cell(1.3e-5, {"fields": "stepped"}, masses=["7 neV", "28 neV"], cadence="0.2 Hz")
    scans = scans_of(config, scans=89)
    is_low = np.array([scan.field < 14 / 7.109 * 0.053 for scan in scans])
    durations = np.array([scan.times[-1] + 2.5 for scan in scans])
    assert is_low.sum() > 1.4 * (~is_low).sum()
    assert_close(durations[is_low].sum(), durations[~is_low].sum(), 0.07)
