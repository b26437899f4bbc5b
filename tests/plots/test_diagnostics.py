"""The panel "Level over the run" of a search's diagnostics."""

import numpy as np
import pytest
from support import SITE, assert_close, benchmark

import hpdwind

HOURS = 1.8e9 + 3600 * np.arange(4.0)  # as Unix times


@pytest.fixture(scope="module")
def found():
    """Four scans that start an hour apart."""
    experiment = {"scan_duration": "20 s", "dead_time": "3580 s"}
    config = benchmark(experiment, cadence="20 Hz", site=SITE, simulate={"scans": 4})
    return hpdwind.search(config, hpdwind.simulate(config))


def level_panel(result):
    """The label of its x axis, and the places of the scans that it shows."""
    (axes,) = (
        each for each in hpdwind.plot(result, "diagnostics").axes if each.get_title() == "Level over the run"
    )
    points = axes.lines[0].get_xydata()
    return axes.get_xlabel(), points[np.isfinite(points).all(axis=1), 0]


def test_scans_are_drawn_at_their_hours(found):
    label, places = level_panel(found)
    assert label == "Time [h]"
    assert_close(places, [0, 1, 2, 3], 1e-9)


@pytest.mark.parametrize("starts", [HOURS * [1, np.nan, 1, 1], HOURS * np.nan, HOURS[[0, 0, 2, 2]]])
def test_all_scans_are_drawn_by_number_where_some_have_no_start_of_their_own(found, starts):
    label, places = level_panel(found.assign(scan_start_time=("scan", starts)))
    assert (label, places.tolist()) == ("Scan", [0, 1, 2, 3])


def test_a_scan_that_was_left_out_does_not_cost_the_others_their_hours(found):
    left_out = np.array([1, np.nan, 1, 1])
    label, places = level_panel(
        found.assign(scan_start_time=("scan", HOURS * left_out), scan_noise_ratio=("scan", left_out))
    )
    assert (label, places.tolist()) == ("Time [h]", [0, 2, 3])
