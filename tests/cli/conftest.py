"""The commands run in the test's own process, in a folder that holds a config and three scans of raw data."""

from pathlib import Path

import pytest
from other_generator import other_scans
from support import benchmark, write_config
from typer.testing import CliRunner

from hpdwind.cli import app


@pytest.fixture
def hpdwind_command(tmp_path, monkeypatch):
    """A function that runs a command and returns what it prints. The command's errors are raised."""
    monkeypatch.chdir(tmp_path)
    config = benchmark(
        {"scan_duration": "5 s"}, masses=["73.6 neV", "73.7 neV"], cadence="20 Hz", simulate={"scans": 3}
    )
    write_config(tmp_path, config)
    scans = other_scans(3, duration=5)
    scans.to_netcdf("raw.nc")
    for number in range(3):
        scans.isel(scan=number).to_dataframe().to_csv(Path(f"raw-{number:04}.csv"))

    def run(*words):
        done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout

    return run
