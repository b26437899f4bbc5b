"""What a release promises to later ones. Entries are only ever added to this file."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import typer.main
from support import assert_close, key_paths

import hpdwind
from hpdwind.cli import app
from hpdwind.config.model import Config
from hpdwind.io.files import read_dataset

STORED = Path(__file__).parent / "data" / "format-1"
# search.nc is what hpdwind 0.1.0 (commit 1138c57) wrote for `hpdwind search config.yaml scans.nc`, compressed without
# loss. The scans are simulated at four fields with an axion, and were then given jumps, a spike and a stale reading.
SEARCH = STORED / "search"
CHOICE = {"--experiment", "--qubits"}


def test_the_public_functions_keep_their_arguments_and_need_no_new_ones():
    promised = {
        "forecast": ["config"],
        "search": ["config", "data", "experiment", "qubits", "field", "noise"],
        "simulate": ["config"],
        "combine": ["results"],
        "plan": ["config"],
        "plot": ["result", "kind"],
        "inject": ["config", "data", "mass", "coupling", "seed", "experiment", "qubits", "field"],
    }
    assert {"InputError", "__version__", *promised} <= set(hpdwind.__all__)
    for name, arguments in promised.items():
        present = list(inspect.signature(getattr(hpdwind, name)).parameters.values())
        assert [argument.name for argument in present[: len(arguments)]] == arguments
        assert all(argument.default is not argument.empty for argument in present[len(arguments) :])


def test_the_commands_and_their_flags():
    commands = typer.main.get_command(app).commands
    flags = {
        name: {o for p in command.params for o in p.opts if o[:2] == "--"}
        for name, command in commands.items()
    }
    promised = {
        "init": set(),
        "run": set(),
        "check": set(),
        "simulate": CHOICE | {"--output", "--scans", "--seed", "--mass", "--coupling", "--field"},
        "search": CHOICE | {"--output", "--field", "--noise"},
        "plan": CHOICE | {"--output", "--most-fields"},
        "export": {"--output"},
        "combine": {"--output"},
        "inspect": {"--config", "--time-column", "--frequency-column", "--cadence", "--start-time"},
        "inject": CHOICE | {"--output", "--mass", "--coupling", "--seed", "--field"},
        "efficiency": CHOICE | {"--output", "--coupling", "--seed", "--field"},
    }
    assert {name: flags[name] & kept for name, kept in promised.items()} == promised


def test_no_config_key_is_gone():
    promised = set((STORED / "keys.txt").read_text().split())
    assert {"sweep.height", "experiments.*.height", "experiments.*.fields.*.field"} <= promised
    assert promised <= key_paths(Config.model_json_schema())


def test_a_stored_result_opens_and_its_config_still_gives_it():
    stored = read_dataset(STORED / "sensitivity.nc")
    for config in (STORED / "config.yaml", json.loads(stored.attrs["config"])):
        fresh = hpdwind.forecast(config)
        assert set(stored.variables) <= set(fresh.variables)
        assert set(stored.attrs) <= set(fresh.attrs)
        assert all(fresh[name].dims == stored[name].dims for name in stored.variables)
        assert_close(fresh.coupling_limit, stored.coupling_limit, 3e-3)


@pytest.mark.parametrize("name", ["scans.nc", "scan-0000.csv"])
def test_stored_scans_can_be_searched(name):
    # This is the value of hpdwind 0.1.0. One scan of 101 samples measures the true ratio of 1 only to about 15%.
    assert_close(hpdwind.search(STORED / "config.yaml", STORED / name).noise_ratio, 0.7392281983, 1e-4)


@pytest.fixture(scope="module")
def stored_search():
    return read_dataset(SEARCH / "search.nc")


def all_sums(result):
    """Return `sums` and `jump_sums` on the same rows, without what rounding alone decides.

    A result leaves out the rows that no jump changes, which far from a jump is a matter of rounding. The last three
    columns describe one scan, and those of `jump_sums` count only where its score is above that of `sums`.
    """
    sums = result.sums.values
    jumps = np.zeros_like(sums)
    jumps[np.searchsorted(result.sums_index, result.jump_sums_index)] = result.jump_sums
    jumps[jumps[:, -3] <= 1.01 * sums[:, -3], -3:] = 0
    return {"sums": sums, "jump_sums": jumps}


def assert_same_sums(actual, expected):
    """The sums have both signs and pass through zero, so each is compared relative to the largest of its column."""
    assert np.array_equal(actual.sums_index, expected.sums_index)
    for name, values in all_sums(expected).items():
        errors, scales = np.abs(all_sums(actual)[name] - values).max(axis=0), np.abs(values).max(axis=0)
        # The stored sums had two slightly different shapes for the fit of N0 and T1. A swapped column is off by 1.
        assert np.flatnonzero(~(errors <= 2e-3 * scales)).tolist() == [], f"these columns of {name} differ"


def test_a_stored_search_opens_whole(stored_search):
    sizes = {"scan": 12, "column": 67, "candidate": 1}
    assert {name: stored_search.sizes[name] for name in sizes} == sizes
    assert {"jump", "spike", "stale reading"} == set(stored_search.cut_reason.values)
    sums, jump_sums = all_sums(stored_search).values()
    assert (sums.any(axis=0) | jump_sums.any(axis=0)).all()  # so every column is put to the test below
    assert jump_sums[:, -3:].any(axis=0).all()
    assert all(hpdwind.plot(SEARCH / "search.nc", kind).axes for kind in ("search", "diagnostics"))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_stored_sums_still_give_the_stored_limits_and_candidates(stored_search):
    again = hpdwind.combine(SEARCH / "search.nc")
    assert set(stored_search.variables) <= set(again.variables)
    for name in ("candidate_veto", "cut_reason"):
        assert again[name].values.tolist() == stored_search[name].values.tolist()
    limits = ["mass", "coupling_limit", "expected_limit", "expected_band", "local_significance"]
    candidates = [
        name for name in stored_search if name.startswith("candidate_") and name != "candidate_veto"
    ]
    for name in limits + candidates:
        assert_close(again[name], stored_search[name], 1e-9)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_new_search_gives_the_stored_sums_column_by_column(stored_search):
    fresh = hpdwind.search(SEARCH / "config.yaml", SEARCH / "scans.nc")
    for name in ("lattice_step", "lattice_reference"):
        assert_close(fresh[name], stored_search[name], 1e-9)
    assert_same_sums(fresh, stored_search)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_stored_search_combines_with_a_new_one():
    config, later = SEARCH / "config.yaml", SEARCH / "later_scans.nc"
    combined = hpdwind.combine([SEARCH / "search.nc", hpdwind.search(config, later)])
    whole = hpdwind.search(config, [SEARCH / "scans.nc", later])
    for name in ("candidate_veto", "candidate_top_scan", "cut_scan", "cut_reason", "scans_crossing"):
        assert combined[name].values.tolist() == whole[name].values.tolist()
    for name in ("mass", "candidate_mass"):
        assert_close(combined[name], whole[name], 1e-12)
    for name in ("coupling_limit", "expected_limit", "candidate_coupling", "candidate_local_significance"):
        assert_close(combined[name], whole[name], 1e-3)
    assert_same_sums(combined, whole)
