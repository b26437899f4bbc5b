"""A large search is summed in stacks of scans and concluded in ranges of masses, and neither changes its result."""

import numpy as np
import pytest
import xarray as xr
from support import BIN, assert_close, assert_same_result, command, write_config

import hpdwind
from hpdwind.analysis.conclusion import infer_stored_ranges, write_search
from hpdwind.analysis.data import open_scans
from hpdwind.analysis.inference import mass_ranges
from hpdwind.analysis.inference.mass_ranges import divide_masses
from hpdwind.analysis.likelihood.stored_stacks import StoredStacks
from hpdwind.analysis.quality import duplicates
from hpdwind.analysis.run import stack_in_parts
from hpdwind.checks.real_cell_faults import RECIPES
from hpdwind.checks.real_cell_scans import Axion
from hpdwind.config.load import load_config
from hpdwind.config.selection import selected_fields
from hpdwind.errors import InputError
from hpdwind.io.files import read_dataset
from hpdwind.io.large_results import open_groups, write_groups
from hpdwind.mpi import Comm

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ALL = -np.inf, np.inf
PLACES = 8


@pytest.fixture
def small_ranges(monkeypatch):
    monkeypatch.setattr(mass_ranges, "_MAX_BLOCKS", 4)


@pytest.fixture(scope="module")
def campaign():
    """A config, its scans and the result in one range. The scans leave a gap, and have an axion where ranges meet."""
    config, scans = RECIPES["clean"].make(places=PLACES)
    kept = np.r_[0:230, 290 : scans.sizes["scan"]]
    plain = hpdwind.search(config, scans.isel(scan=kept))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(mass_ranges, "_MAX_BLOCKS", 4)
        border = divide_masses([plain.sums_index.values], ALL)[1].own[0]
    mass = np.exp((border - 1) * plain.lattice_step.item())
    axion = Axion(mass, 5 * plain.expected_limit.median().item())
    scans = RECIPES["clean"].make([axion], places=PLACES)[1].isel(scan=kept)
    return config, scans, hpdwind.search(config, scans)


def test_every_mass_is_the_own_of_one_range_whose_margins_reach_over_gaps(small_ranges):
    crossed = [np.arange(-900, 700), np.arange(500, 1500), np.arange(10**6, 10**6 + 9000, 7)]
    ranges, indices = divide_masses(crossed, ALL), np.unique(np.concatenate(crossed))
    owners = [(each.own[0] <= indices) & (indices <= each.own[1]) for each in ranges]
    assert len(ranges) > 5
    assert np.all(np.sum(owners, axis=0) == 1)
    assert max(map(np.sum, owners)) <= 4 * 256
    assert_close(sum(each.share for each in ranges), 1, 1e-12)
    assert ranges[0].with_margins[1] > 10**6
    assert divide_masses(crossed, (2000, 3000)) == []


def test_ranges_give_the_limits_of_one_and_list_a_shared_peak_once(campaign, monkeypatch):
    config, scans, whole = campaign
    monkeypatch.setattr(mass_ranges, "_MAX_BLOCKS", 4)
    assert len(divide_masses([whole.sums_index.values], ALL)) > 2
    divided = hpdwind.search(config, scans)
    assert whole.coupling_limit.isnull().any()
    assert whole.candidate_global_significance[0] > 5
    for name in (
        "mass",
        "coupling_limit",
        "scans_crossing",
        "candidate_mass",
        "candidate_global_significance",
    ):
        assert_close(divided[name], whole[name], 1e-9)
    assert abs(divided.null_width - whole.null_width) < 0.05


def test_stored_stacks_and_ranges_give_the_result_of_a_search_in_memory(campaign, small_ranges, tmp_path):
    settings, data, _ = campaign
    config = load_config(settings)
    fields, scans = selected_fields(config), open_scans(config.search.columns, data)
    stacks = stack_in_parts(config, scans, fields, fields, Comm(), 100)
    write_groups(tmp_path / "sums.nc", xr.Dataset(), enumerate(each.as_dataset() for each in stacks))
    stored = StoredStacks([list(open_groups(tmp_path / "sums.nc").values())])
    assert len(stored.tables) > 1
    parts = {}
    for job in range(2):
        write_groups(tmp_path / f"{job}.nc", xr.Dataset(), infer_stored_ranges(config, stored, job, 2))
        parts |= open_groups(tmp_path / f"{job}.nc")
    write_search(tmp_path / "search.nc", config, stored, [parts[key] for key in sorted(parts)], fields, scans)
    written, expected = read_dataset(tmp_path / "search.nc"), hpdwind.search(settings, data)
    assert_same_result(written, expected, 1e-6)
    assert written.attrs == expected.attrs
    for name, variable in expected.variables.items():
        assert (written[name].attrs, written[name].dtype.kind) == (variable.attrs, variable.dtype.kind)


@pytest.mark.parametrize("copied", [0, 57, 119])
def test_a_copy_is_found_in_whichever_band_of_frequencies_it_lies(campaign, monkeypatch, copied):
    config, scans, _ = campaign
    monkeypatch.setattr(duplicates, "_SCANS_AT_A_TIME", 19)
    with pytest.raises(InputError, match=f"scan 120 holds the same samples as Dataset 0, scan {copied};"):
        hpdwind.search(config, scans.isel(scan=[*range(120), copied]))


TWO_RANKS = """
import sys
from pathlib import Path
from hpdwind.pipeline import steps
from hpdwind.pipeline.cache import StageSettings, sums_file
from hpdwind.config.load import load_config
from hpdwind.pipeline.stages import search

def frozen(name, settings):
    (stage := StageSettings(name, settings)).path.parent.mkdir(parents=True, exist_ok=True)
    stage.path.write_text(stage.text)
    return str(stage.path)

stage = search(load_config("config.yaml")) | {"limit_jobs": 2}
((name, batch),) = stage["batches"].items()
if sys.argv[1] == "freeze":
    print(frozen("sums", batch | {"stack_scans": 1}), sums_file(name))
else:
    settings = frozen("search", stage)
    for job in "01":
        steps.limits(settings, job, f"{job}.nc")
    steps.conclude(settings, "search.nc", "0.nc", "1.nc")
"""


@pytest.mark.slow
def test_two_ranks_write_several_stacks_that_give_the_result_of_one_process(tmp_path):
    config, scans = RECIPES["clean"].make(places=11)
    scans.frequency[::50, 60] += 1e-3  # so that both ranks have cuts to number
    scans.to_netcdf(tmp_path / "scans.nc")
    write_config(tmp_path, config | {"search": {"data": "scans.nc"}})
    settings, sums = command(tmp_path, "python", "-c", TWO_RANKS, "freeze").stdout.split()[-2:]
    step = BIN / "python", "-m", "mpi4py", "-m", "hpdwind.pipeline.steps"
    command(tmp_path, "mpiexec", "-n", 2, *step, "sums", settings, sums, 2)
    assert len(open_groups(tmp_path / sums)) == 2
    command(tmp_path, "python", "-c", TWO_RANKS, "conclude")
    expected = hpdwind.search(config, tmp_path / "scans.nc")
    assert set(range(0, scans.sizes["scan"], 50)) <= set(expected.cut_scan.values)
    assert_same_result(read_dataset(tmp_path / "search.nc"), expected, 1e-6)
