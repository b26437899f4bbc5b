"""Searches over several fields, combined searches, and axions added to given scans."""

import numpy as np
import pytest
import yaml
from blemishes import jumps, with_step
from other_generator import other_scans
from support import ROOT, assert_close, benchmark

import hpdwind
from hpdwind.analysis.combine import stack_datasets
from hpdwind.analysis.injection import efficiency
from hpdwind.analysis.run import finish_search, stack_scans
from hpdwind.config.load import load_config
from hpdwind.config.selection import selected_fields
from hpdwind.io.files import read_dataset, write_dataset
from hpdwind.io.scans import ScanFiles
from hpdwind.mpi import Comm
from hpdwind.pipeline.batches import batches
from hpdwind.pipeline.resources import sums_work

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CONFIG = benchmark()
TWO_FIELDS = benchmark({"fields": ["0.05 T", "0.0498 T"], "scan_duration": "30 s"}, cadence="20 Hz")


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


def test_a_scan_s_field_comes_from_its_file_or_its_first_frequency():
    scans = hpdwind.simulate(
        TWO_FIELDS | {"simulate": {"scans": 40, "axion": {"mass": "73 neV", "coupling": "4e-11 / GeV"}}}
    )
    stated, guessed = (
        hpdwind.search(TWO_FIELDS, data) for data in (scans, scans.drop_vars("magnetic_field"))
    )
    assert sorted(set(stated.scan_field.values)) == [0.0498, 0.05]
    assert_close(guessed.scan_field, scans.magnetic_field, 1e-12)
    assert (stated.candidate_veto[0], stated.scans_crossing.max()) == ("", 40)
    by_field = [
        hpdwind.search(TWO_FIELDS, scans.sel(scan=scans.magnetic_field == b), field=f"{b} T")
        for b in (0.05, 0.0498)
    ]
    assert_close(hpdwind.combine(by_field).coupling_limit, stated.coupling_limit, 1e-6)
    mislabelled = hpdwind.search(
        TWO_FIELDS, scans.assign(magnetic_field=0.9 * scans.magnetic_field).isel(scan=[1])
    )
    assert "states the field 0.045 T, and is searched at the config's 0.05 T" in mislabelled.warnings


def test_a_signal_at_one_field_only_is_vetoed():
    scans = hpdwind.simulate(TWO_FIELDS | {"simulate": {"scans": 60}})
    sizes = 3 * np.random.default_rng(0).normal(size=60) * (scans.magnetic_field.values == 0.05)
    result = hpdwind.search(TWO_FIELDS, scans.assign(frequency=with_step(scans.frequency, sizes)))
    assert result.candidate_veto[0] == "it is absent at another field"


def test_masses_that_no_scan_crosses_are_a_gap_in_the_limit():
    config = benchmark(
        {"fields": ["0.05 T", "0.03 T"], "scan_duration": "5 s"}, cadence="20 Hz", simulate={"scans": 4}
    )
    limit = hpdwind.search(config, hpdwind.simulate(config)).coupling_limit
    assert limit.isnull().sum() == 1
    assert limit.sel(mass=60e-9, method="ffill").isnull()


def test_the_buildable_cell_s_stepped_scans_give_the_forecast_s_median_limit():
    config = yaml.safe_load((ROOT / "config" / "examples" / "buildable.yaml").read_text())
    config["masses"] = ["20 neV", "20.002 neV", "20.004 neV"]
    config["experiments"]["buildable"]["integration_time"] = f"{50 * 60} s"
    # The forecast spreads its scans over the range of masses, and the simulation over that and one scan more.
    scans = hpdwind.simulate(config | {"simulate": {"scans": 98}}).drop_vars("magnetic_field")
    result = hpdwind.search(config, scans)
    assert result.samples.startswith("phase-averaged")
    assert abs(result.null_mean) < 0.25
    expected = result.expected_limit.sel(mass=slice(20e-9, 20.004e-9)).median()
    assert_close(expected, hpdwind.forecast(config).median_limit.squeeze()[1], 0.1)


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


def test_a_job_s_request_follows_its_own_share_and_cadence(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def work(jobs, cadence):
        config = load_config(benchmark(cadence=cadence, simulate={"scans": 2630}, search={"jobs": jobs}))
        planned = batches(config)
        assert len(planned) == jobs
        return sums_work(next(iter(planned.values())))

    assert work(100, "20 Hz").minutes(2) <= 5
    assert work(1, "20 Hz").seconds > 5 * work(100, "20 Hz").seconds
    assert work(1, "100 Hz").seconds > 5 * work(1, "20 Hz").seconds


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
