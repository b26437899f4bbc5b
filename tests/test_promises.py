"""What a release promises to later ones. Entries are only ever added to this file."""

import inspect
import json
from pathlib import Path

import pytest
import typer.main
from support import assert_close, key_paths

import hpdwind
from hpdwind.cli import app
from hpdwind.config.model import Config
from hpdwind.io.files import read_dataset

STORED = Path(__file__).parent / "data" / "format-1"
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
    assert_close(hpdwind.search(STORED / "config.yaml", STORED / name).noise_ratio, 1, 0.35)
