"""Configs and commands that the tests share."""

import copy
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import xarray as xr
import yaml

from hpdwind.physics.cell import Cell
from hpdwind.physics.halo import Component, Halo

ROOT = Path(__file__).resolve().parent.parent
BIN = Path(sys.executable).parent

NEV = 1.519267447e6  # rad/s
LIGHT = 299792458.0
DENSITY = 0.4 * 1.602176634e-10 * 1e6  # J/m³
CELL = Cell(height=0.1, volume=1e-4, relaxation_time=1000.0, gradient=100.0, field=0.05, susceptibility=1e-7)

QUBITS = {"count": 100, "coherence_time": "1 ms", "modulation": "10 MHz"}
EXPERIMENT = {
    "height": "10 cm",
    "volume": "100 cm^3",
    "relaxation_time": "1000 s",
    "gradient": "1 / cm",
    "fields": ["0.05 T"],
    "integration_time": "1 month",
}
HELIUM = {"pressure": "20 bar", "temperature": "1.12 mK"}
# A cell that can exist. Its scan crosses 6.7 neV after half of T1.
NARROW = {"relaxation_time": "50 s", "gradient": "2e-5 / cm", "fields": ["0.0499420676 T"], "helium": HELIUM}
COILS = {"qubits": None, "coils": {"c": {"signal_power": "1 nW", "noise_temperature": "1 K"}}}
SITE = {"latitude": "42 deg", "longitude": "-88 deg", "start": "2027-01-01"}


def benchmark(experiment=None, scenario=None, **top):
    """The paper's benchmark as a config, with changes to its one experiment, its qubits or its top level."""
    config = {
        "masses": ["73 neV"],
        "qubits": {"q": QUBITS | (scenario or {})},
        "experiments": {"e": EXPERIMENT | (experiment or {})},
    }
    return copy.deepcopy(config | top)


def limit(*args, **kwargs):
    import hpdwind

    return hpdwind.forecast(benchmark(*args, **kwargs)).coupling_limit.item()


def isotropic_halo(dispersion=155e3, wind=(230e3, 0, 0)):
    return Halo(DENSITY, (Component.from_gaussian(1, np.array(wind), dispersion**2 * np.eye(3)),))


def assert_close(actual, expected, rtol):
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=0)


def assert_same_result(actual, expected, rtol=1e-9):
    assert set(actual.variables) == set(expected.variables)
    xr.testing.assert_allclose(actual, expected, rtol=rtol, atol=0)


def write_config(folder, config, name="config.yaml"):
    path = folder / name
    path.write_text(yaml.safe_dump(config, sort_keys=False, allow_unicode=True), encoding="utf-8")
    return path


def command(folder, *words, check=True, **options):
    """Run a program of the test environment, which is not activated, and capture all that it prints."""
    program = BIN / words[0] if (BIN / words[0]).exists() else words[0]
    done = subprocess.run(
        [program, *map(str, words[1:])],
        cwd=folder,
        text=True,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        timeout=600,
        **{"env": os.environ | {"PATH": os.defpath}} | options,
    )
    assert not check or done.returncode == 0, done.stdout
    return done


def run_workflow(folder, config, *arguments, **options):
    return command(folder, "hpdwind", "run", write_config(folder, config), *arguments, **options)


def result_in(folder):
    return xr.load_dataset(folder / "results" / "sensitivity.nc")


def shards_in(folder):
    """Each shard with its time of writing."""
    return {path: path.stat().st_mtime_ns for path in (folder / "results" / "shards").glob("[0-9a-f]*.h5")}


def files_in(folder):
    """Every file and folder of the results, with its time of writing."""
    return {path: path.stat().st_mtime_ns for path in (folder / "results").rglob("*")}


def key_paths(schema, node=None, path=""):
    """Every key of a config's JSON schema with its parents, like sweep.height. A * stands for a name or an index."""
    node = schema if node is None else node
    if "$ref" in node:
        return key_paths(schema, schema["$defs"][node["$ref"].rpartition("/")[2]], path)
    paths = set()
    for key, child in node.get("properties", {}).items():
        paths |= {f"{path}{key}"} | key_paths(schema, child, f"{path}{key}.")
    for child in (node.get("additionalProperties"), node.get("items")):
        paths |= key_paths(schema, child, f"{path}*.") if isinstance(child, dict) else set()
    return paths.union(
        *(key_paths(schema, child, path) for child in node.get("anyOf", []) + node.get("oneOf", []))
    )
