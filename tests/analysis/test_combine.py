"""One search result from several."""

import numpy as np
import pytest
from blemishes import jumps
from other_generator import other_scans
from support import assert_close, benchmark

import hpdwind
from hpdwind.analysis.combine import stack_datasets
from hpdwind.analysis.run import finish_search, stack_scans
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
