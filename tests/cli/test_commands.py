"""Every command runs. The test of a command is named test_COMMAND_..., and the first test asks for one of each."""

from pathlib import Path

import numpy as np
import pytest
import typer.main
import xarray as xr
import yaml
from other_generator import other_scans
from support import ROOT, assert_close, command, result_in

import hpdwind
from hpdwind.cli import app
from hpdwind.io.files import write_dataset
from hpdwind.io.scans import ScanFiles

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def frequencies(sources):
    return [scan.frequencies for scan in ScanFiles(sources)]


def test_every_command_has_a_test_here():
    tested = {name.split("_")[1] for name in globals() if name.startswith("test_")}
    assert {name.replace("-", "") for name in typer.main.get_command(app).commands} - tested == set()


def test_version_is_printed(hpdwind_command):
    assert hpdwind.__version__ in hpdwind_command("--version")


def test_init_offers_the_buildable_cell(hpdwind_command):
    assert "--cell buildable" in hpdwind_command("init", "paper.yaml")
    hpdwind_command("init", "real.yaml", "--cell", "buildable")
    assert "the domain can exist" in hpdwind_command("check", "real.yaml")


def test_init_writes_the_commented_config(hpdwind_command):
    assert "hpdwind run new/cell.yaml" in hpdwind_command("init", "new/cell.yaml")
    assert Path("new/cell.yaml").read_bytes() == (ROOT / "config" / "config.yaml").read_bytes()


def test_check_prints_the_masses(hpdwind_command):
    assert "2 masses, 73.6 to 73.7 neV" in hpdwind_command("check", "config.yaml")


@pytest.mark.slow
@pytest.mark.usefixtures("hpdwind_command")
def test_run_gives_the_forecast(tmp_path):
    command(tmp_path, "hpdwind", "run", "config.yaml", "--cores", 1)  # Snakemake needs a process of its own
    assert_close(result_in(tmp_path).coupling_limit, hpdwind.forecast("config.yaml").coupling_limit, 1e-9)


def test_plan_writes_what_the_function_returns(hpdwind_command):
    hpdwind_command("plan", "config.yaml", "-o", "planned.yaml", "--most-fields", 1)
    planned = yaml.safe_load(Path("planned.yaml").read_text())
    assert len(planned["experiments"]["e"]["fields"]) == 1
    assert planned == hpdwind.plan("config.yaml", most_fields=1)


def test_export_writes_the_limit(hpdwind_command):
    write_dataset(result := hpdwind.forecast("config.yaml"), Path("result.nc"))
    assert hpdwind_command("export", "result.nc", "-o", "shared").split() == ["shared/e_q.txt"]
    assert_close(np.loadtxt("shared/e_q.txt")[1:-1].T, [result.mass, result.coupling_limit.squeeze()], 1e-6)


def test_simulate_takes_its_flags_over_the_config(hpdwind_command):
    flags = ["--scans", 2, "--seed", 7, "--mass", "73.6 neV", "--coupling", "1e-10 / GeV"]
    said = hpdwind_command("simulate", "config.yaml", "-o", "made.csv", *flags)
    assert said == "Wrote made-0000.csv to made-0001.csv\n"
    wanted = {"scans": 2, "seed": 7, "axion": {"mass": "73.6 neV", "coupling": "1e-10 / GeV"}}
    expected = hpdwind.simulate(yaml.safe_load(Path("config.yaml").read_text()) | {"simulate": wanted})
    assert np.array_equal(frequencies(sorted(Path().glob("made-*"))), expected.frequency)


def test_inspect_shows_how_the_flags_change_the_reading(hpdwind_command):
    assert "100 samples at 20 Hz" in hpdwind_command("inspect", "raw-0000.csv")
    said = hpdwind_command("inspect", "raw.nc", "--config", "config.yaml", "--cadence", "10 Hz")
    assert "with 3 scans" in said
    assert "100 samples at 10 Hz" in said


def test_search_writes_the_result_and_its_figures(hpdwind_command):
    said = hpdwind_command("search", "config.yaml", "raw.nc", "-o", "found.nc", "--noise", "measured")
    assert "Wrote found.nc, found.png and found.diagnostics.png" in said
    expected = hpdwind.search("config.yaml", "raw.nc", noise="measured")
    assert_close(xr.load_dataset("found.nc").coupling_limit, expected.coupling_limit, 1e-9)
    assert all(
        Path(name).read_bytes().startswith(b"\x89PNG") for name in ("found.png", "found.diagnostics.png")
    )


def test_combine_equals_one_search(hpdwind_command):
    write_dataset(hpdwind.search("config.yaml", "raw-0000.csv"), Path("first.nc"))
    write_dataset(hpdwind.search("config.yaml", ["raw-0001.csv", "raw-0002.csv"]), Path("rest.nc"))
    hpdwind_command("combine", "first.nc", "rest.nc", "-o", "all.nc")
    expected = hpdwind.search("config.yaml", "raw.nc")
    assert_close(xr.load_dataset("all.nc").coupling_limit, expected.coupling_limit, 1e-6)


def test_inject_tells_its_secret_axion_only_to_the_key(hpdwind_command):
    said = hpdwind_command("inject", "config.yaml", "raw.nc", "-o", "salted.nc", "--coupling", "1e-10 / GeV")
    assert said == "Wrote salted.nc, and the key to salted.key.yaml\n"
    key = yaml.safe_load(Path("salted.key.yaml").read_text())
    added = np.subtract(frequencies("salted.nc"), frequencies("raw.nc"))
    expected = np.subtract(frequencies(hpdwind.inject("config.yaml", "raw.nc", **key)), frequencies("raw.nc"))
    assert added.any()
    # The key gives the mass to 14 digits, which may move a reading by its last bit.
    assert np.abs(added - expected).max() <= 2 * np.spacing(np.max(frequencies("raw.nc")))


def test_efficiency_finds_the_axions_that_it_adds(hpdwind_command):
    other_scans(30, duration=10).to_netcdf("many.nc")
    said = hpdwind_command(
        "efficiency", "config.yaml", "many.nc", "-o", "table.nc", "--coupling", "4e-11 / GeV"
    )
    table = xr.load_dataset("table.nc")
    count = table.sizes["axion"]
    assert count >= 3
    assert f"{count} axions injected, typically of 4e-11 /GeV" in said
    assert f"Found and not vetoed: {count}" in said
    assert_close(table.coupling, 4e-11, 1e-12)
    assert_close(table.recovered.mean(), 1, 0.3)
