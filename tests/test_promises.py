"""What a release promises to later ones. Entries are only ever added to this file."""

import inspect
import json
from pathlib import Path

import pytest
import typer.main
from support import assert_close

import hpdwind
from hpdwind.cli import app
from hpdwind.config.model import Config
from hpdwind.formats.files import read_dataset

STORED = Path(__file__).parent / "data" / "format-1"
CHOICE = {"--experiment", "--qubits"}


def test_the_public_functions():
    assert hpdwind.__all__ == ["InputError", "__version__", "forecast", "search", "simulate"]
    arguments = {
        name: list(inspect.signature(getattr(hpdwind, name)).parameters) for name in hpdwind.__all__[2:]
    }
    assert arguments == {
        "forecast": ["config"],
        "search": ["config", "data", "experiment", "qubits", "field", "noise"],
        "simulate": ["config"],
    }


def test_the_commands_and_their_flags():
    commands = typer.main.get_command(app).commands
    flags = {
        name: {o for p in command.params for o in p.opts if o[:2] == "--"}
        for name, command in commands.items()
    }
    assert flags == {
        "init": set(),
        "run": set(),
        "check": set(),
        "simulate": CHOICE | {"--output", "--scans", "--seed", "--mass", "--coupling", "--field"},
        "search": CHOICE | {"--output", "--field", "--noise"},
        "plan": CHOICE | {"--output", "--most-fields"},
        "export": {"--output"},
    }


def test_no_config_key_is_gone():
    schema = Config.model_json_schema()
    present = {key for model in (schema, *schema["$defs"].values()) for key in model.get("properties", ())}
    assert set((STORED / "keys.txt").read_text().split()) <= present


def test_a_stored_result_opens_and_its_config_still_gives_it():
    stored = read_dataset(STORED / "sensitivity.nc")
    for config in (STORED / "config.yaml", json.loads(stored.attrs["config"])):
        fresh = hpdwind.forecast(config)
        assert set(stored.variables) <= set(fresh.variables)
        assert_close(fresh.coupling_limit, stored.coupling_limit, 3e-3)


@pytest.mark.parametrize("name", ["scans.nc", "scan-0000.csv"])
def test_stored_scans_can_be_searched(name):
    assert_close(hpdwind.search(STORED / "config.yaml", STORED / name).noise_ratio, 1, 0.35)
