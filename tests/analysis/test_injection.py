"""Axions added to given scans."""

import numpy as np
import pytest
import xarray as xr
from blemishes import jumps
from other_generator import other_scans
from support import assert_close, benchmark

import hpdwind
from hpdwind.analysis.injection import efficiency
from hpdwind.config.load import load_config
from hpdwind.io.scans import ScanFiles

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CONFIG = benchmark()


def test_an_injected_axion_is_found_and_leaves_the_other_masses_alone():
    scans = other_scans(40, 30, blemish=jumps)
    salted = hpdwind.inject(CONFIG, scans, mass="73.2 neV", coupling="5e-11 / GeV")
    assert np.array_equal(salted.frequency[:, :100], scans.frequency[:, :100])
    plain, found = hpdwind.search(CONFIG, scans), hpdwind.search(CONFIG, salted)
    assert_close(found.candidate_mass[0], 73.2e-9, 3e-5)
    assert_close(found.candidate_coupling[0], 5e-11, 0.3)
    assert (
        abs(found.local_significance - plain.local_significance).sel(mass=slice(73.3e-9, None)).median()
        < 0.05
    )
    with pytest.raises(hpdwind.InputError, match="no scan crosses it"):
        hpdwind.inject(CONFIG, scans, mass="60 neV", coupling="5e-11 / GeV")


def test_the_efficiency_of_a_search():
    table = efficiency(load_config(CONFIG), ScanFiles(other_scans(40)), 2e-11, 1)
    assert table.found.all()
    assert table.excluded.sum() <= 3
    assert_close(table.recovered.mean(), 1, 0.2)


@pytest.mark.parametrize("decimals", [6, 7])
def test_salted_readings_have_no_more_digits_than_the_others(decimals):
    """Digits that appear only after the resonance would give a secret mass away."""
    scans = other_scans(30, 30)
    scans["frequency"] = scans.frequency.round(decimals)
    salted = hpdwind.inject(CONFIG, scans, mass="73.2 neV", coupling="5e-11 / GeV")
    assert all(value == float(f"{value:.{decimals}f}") for value in salted.frequency.values.flat)
    assert np.array_equal(salted.frequency[:, :100], scans.frequency[:, :100])
    found = hpdwind.search(CONFIG, salted)
    assert_close(found.candidate_mass[0], 73.2e-9, 3e-5)
    assert_close(found.candidate_coupling[0], 5e-11, 0.3)


def test_salted_phases_stay_on_the_steps_of_their_counter():
    scans = other_scans(1, 30)
    cycles = (np.cumsum(scans.frequency.values[0] - 17.7e6) / 20).round(8)
    phases = xr.Dataset({"phase": ("time", cycles, {"units": "cycles"})}, {"time": scans.time})
    columns = {"reference_frequency": "17.7 MHz"}
    plain, salted = (
        hpdwind.inject(
            CONFIG, phases, mass="73.2 neV", coupling=f"{coupling} / GeV", columns=columns
        ).frequency
        for coupling in (0, 1e-10)
    )
    steps = (salted - plain).values / (20 * 1e-8)
    assert np.abs(steps).max() > 10
    assert np.abs(steps - steps.round()).max() < 0.01


def test_a_shift_below_the_rounding_keeps_its_size():
    exact = other_scans(1, 100)
    rounded = exact.assign(frequency=exact.frequency.round(6))
    shifts = [
        (hpdwind.inject(CONFIG, scans, mass="73.6 neV", coupling="5e-13 / GeV").frequency - scans.frequency)[
            0, 300:
        ]
        for scans in (exact, rounded)
    ]
    assert 0.05e-6 < abs(shifts[0].mean()) < 0.5e-6
    assert_close(shifts[1].mean(), shifts[0].mean(), 0.2)


def test_an_injected_coupling_has_the_config_s_normalisation():
    """The corrected signal is 1.72 / 5 of the paper's."""
    scans = other_scans(2, 30)
    paper, corrected = (
        hpdwind.inject(
            benchmark(normalisation=name), scans, mass="73.2 neV", coupling="1e-8 / GeV"
        ).frequency[:, -1]
        - scans.frequency[:, -1]
        for name in ("paper", "corrected")
    )
    assert_close(corrected, paper * 1.72 / 5, 1e-4)
