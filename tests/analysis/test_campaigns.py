"""Searches over several fields, and what their jobs ask of a cluster."""

import numpy as np
import pytest
from blemishes import with_step
from support import NARROW, assert_close, benchmark
from weak_gradient import COIL

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.pipeline.batches import batches
from hpdwind.pipeline.resources import sums_cost

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TWO_FIELDS = benchmark({"fields": ["0.05 T", "0.0498 T"], "scan_duration": "30 s"}, cadence="20 Hz")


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


def test_a_narrow_cell_s_stepped_scans_give_the_forecast_s_median_limit():
    cell = NARROW | {"fields": "stepped", "integration_time": f"{50 * 60} s"}
    config = benchmark(cell, masses=["20 neV", "20.002 neV", "20.004 neV"], normalisation="corrected", **COIL)
    # The forecast spreads its scans over the range of masses, and the simulation over that and one scan more.
    scans = hpdwind.simulate(config | {"simulate": {"scans": 98}}).drop_vars("magnetic_field")
    result = hpdwind.search(config, scans)
    assert result.samples.startswith("phase-averaged")
    assert abs(result.null_mean) < 0.25
    expected = result.expected_limit.sel(mass=slice(20e-9, 20.004e-9)).median()
    assert_close(expected, hpdwind.forecast(config).median_limit.squeeze()[1], 0.1)


def test_a_job_s_request_follows_its_own_share_and_cadence(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def work(jobs, cadence):
        config = load_config(benchmark(cadence=cadence, simulate={"scans": 2630}, search={"jobs": jobs}))
        planned = batches(config)
        assert len(planned) == jobs
        return sums_cost(next(iter(planned.values())))

    assert work(100, "20 Hz").minutes(2) <= 5
    assert work(1, "20 Hz").seconds > 5 * work(100, "20 Hz").seconds
    assert work(1, "100 Hz").seconds > 5 * work(1, "20 Hz").seconds
