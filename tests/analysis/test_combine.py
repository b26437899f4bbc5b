"""One search result from several."""

import re

import numpy as np
import pytest
from blemishes import jumps, with_step
from other_generator import other_scans
from support import assert_close, benchmark

import hpdwind
from hpdwind.analysis.combine import stack_datasets
from hpdwind.analysis.conclusion import finish_search
from hpdwind.analysis.likelihood import columns
from hpdwind.analysis.run import stack_scans
from hpdwind.config.load import load_config
from hpdwind.config.selection import selected_fields
from hpdwind.io.files import read_dataset, write_dataset
from hpdwind.io.scans import ScanFiles
from hpdwind.mpi import Comm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CONFIG = benchmark()


def test_combined_searches_equal_one_search_of_all(tmp_path):
    scans = other_scans(30, coupling=1.5e-10, blemish=jumps)
    parts = [
        scans.isel(scan=[0]),
        scans.isel(scan=slice(1, 9), time=slice(100, 600)),
        scans.isel(scan=slice(9, 30)),
    ]
    whole, (one, few, most) = hpdwind.search(CONFIG, parts), (hpdwind.search(CONFIG, part) for part in parts)
    assert np.isin(few.mass, most.mass).all()
    write_dataset(hpdwind.combine([one, few]), tmp_path / "early.nc")
    combined = hpdwind.combine([tmp_path / "early.nc", most])
    for name in (
        "mass",
        "coupling_limit",
        "candidate_coupling",
        "candidate_top_scan",
        "cut_scan",
        "noise_ratio",
    ):
        assert_close(combined[name], whole[name], 1e-6)
    assert combined.candidate_veto[0] == ""
    with pytest.raises(hpdwind.InputError, match="same samples"):
        hpdwind.combine([combined, hpdwind.search(CONFIG, scans.isel(scan=4))])


def test_searches_at_other_cadences_combine_on_the_masses_that_they_share():
    slow, fast = other_scans(6, 20, cadence=5), other_scans(6, 20, seed=1)
    whole = hpdwind.search(CONFIG, [slow, fast])
    combined = hpdwind.combine([hpdwind.search(CONFIG, slow), hpdwind.search(CONFIG, fast)])
    assert "too far apart" in combined.warnings
    shared = whole.sel(mass=combined.mass, method="nearest", tolerance=1e-20)
    assert_close(combined.coupling_limit, shared.coupling_limit, 0.02)
    assert np.abs(combined.test_statistic.values - shared.test_statistic.values).max() < 0.05


def test_what_cannot_be_combined_is_refused():
    result = hpdwind.search(CONFIG, other_scans(1, 5))
    calibrated = hpdwind.search(benchmark(normalisation="corrected"), other_scans(1, 5, seed=1))
    for other, message in (
        (calibrated, "another normalisation"),
        (result.drop_vars("sums"), "holds no sums"),
        (other_scans(1, 5), "not the result of a search"),
    ):
        with pytest.raises(hpdwind.InputError, match=f"result 1 .*{message}"):
            hpdwind.combine([result, other])


def test_a_batch_whose_scans_are_all_cut_joins_the_others(tmp_path):
    config, good = load_config(CONFIG), other_scans(2, 20)
    fields = selected_fields(config)
    for name, scans in (("short", other_scans(1, 1, seed=1)), ("good", good)):
        write_dataset(
            stack_scans(config, ScanFiles(scans), fields, fields, Comm()).as_dataset(), tmp_path / name
        )
    stacked = stack_datasets([read_dataset(tmp_path / name) for name in ("short", "good")])
    result = finish_search(config, stacked, fields, None)
    assert_close(result.coupling_limit, hpdwind.search(CONFIG, good).coupling_limit, 1e-9)
    assert result.cut_scan.item() == 0


def search_within(low, high, scans, **options):
    config = benchmark(search={"masses": {"min": f"{low} neV", "max": f"{high} neV"}})
    return hpdwind.search(config, scans, **options)


def test_scans_that_were_searched_over_fewer_masses_are_said_to_be_missing_at_the_others():
    early, late = other_scans(2, 100), other_scans(3, 100, seed=1)
    narrow, full = search_within(72.9, 73, early), hpdwind.search(CONFIG, late)
    assert "not in its limit" not in narrow.warnings + full.warnings
    combined = hpdwind.combine([narrow, full])
    assert combined.scans_crossing.sel(mass=[71e-9, 72.95e-9], method="nearest").values.tolist() == [3, 5]
    assert re.search(r"within 70\.\d+ to 72\.15\d* neV, up to 2 scans .* not in its limit", combined.warnings)
    again = hpdwind.combine([combined, hpdwind.search(CONFIG, other_scans(1, 100, seed=2))])
    assert "up to 2 scans" in again.warnings


def test_searches_in_parts_combine_to_the_search_of_the_whole_range():
    days = [other_scans(8, 100, coupling=1.5e-10, blemish=jumps, seed=seed) for seed in (0, 5)]
    whole = search_within(70, 74, days)
    parts = [search_within(*masses, day) for masses in ((70, 71.5), (71.5, 74)) for day in days]
    combined = hpdwind.combine(parts)
    for name in (
        "mass",
        "scans_crossing",
        "coupling_limit",
        "candidate_coupling",
        "candidate_top_scan",
        "cut_scan",
    ):
        assert_close(combined[name], whole[name], 1e-6)
    assert combined.step_scan.max() == 15
    assert combined.warnings == whole.warnings


def test_a_gap_between_two_parts_is_said_and_unlike_parts_are_refused():
    scans = other_scans(2, 200)
    low, high = search_within(68, 68.1, scans), search_within(73, 73.1, scans)
    combined = hpdwind.combine([low, high])
    assert re.search(r"within 68\.8\d* to 72\.2\d* neV, up to 2 scans", combined.warnings)
    assert combined.coupling_limit.sel(mass=70e-9, method="ffill").isnull()
    with pytest.raises(hpdwind.InputError, match="same samples"):
        hpdwind.combine([low, high, low])
    with pytest.raises(hpdwind.InputError, match=r"may differ only in search\.masses"):
        hpdwind.combine([low, search_within(73, 73.1, scans, noise="measured")])


def test_the_quarters_of_a_run_survive_combining():
    """A signal in the first of two days is in all quarters of that day's search, but in only two of the whole."""
    sizes = np.where(np.arange(64) < 32, 4 * np.random.default_rng(0).normal(size=64), 0)
    scans = with_step(other_scans(64, duration=20), sizes)
    days = [hpdwind.search(CONFIG, scans.isel(scan=part)) for part in (slice(32), slice(32, None))]
    combined, whole = hpdwind.combine(days), hpdwind.search(CONFIG, scans)
    assert (days[0].candidate_veto[0], combined.candidate_veto[0]) == ("", "it is absent in part of the run")
    quarters = slice(columns.PERIODS, columns.FIELDS)
    # The kernel leaves about 1e-200 for a scan that does not cross a mass.
    assert_close(*(result.sums[:, quarters].clip(1e-150) for result in (combined, whole)), 1e-9)


def test_searches_under_other_halos_are_refused_but_another_wind_is_not():
    result, scans = hpdwind.search(CONFIG, other_scans(1, 5)), other_scans(1, 5, seed=1)
    for halo in ({"density": "0.3 GeV/cm^3"}, {"dispersion": "100 km/s"}):
        with pytest.raises(hpdwind.InputError, match="result 1 has another halo than result 0"):
            hpdwind.combine([result, hpdwind.search(benchmark(halo=halo), scans)])
    turned = benchmark(halo={"lab_velocity": ["0 km/s", "230 km/s", "0 km/s"]})
    assert hpdwind.combine([result, hpdwind.search(turned, scans)]).sizes["scan"] == 2
