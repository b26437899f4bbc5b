"""What a run shows on a terminal."""

import os
import pty
import re
import subprocess
from contextlib import suppress

from support import BIN, benchmark, write_config


def on_terminal(folder, *words):
    """The exit status, all that was drawn, and the lines that stay once the bar is gone."""
    ours, theirs = pty.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "110"}
    with subprocess.Popen(
        [BIN / "hpdwind", *words], cwd=folder, stdout=theirs, stderr=theirs, env=environment
    ) as run:
        os.close(theirs)
        drawn = b""
        with suppress(OSError):  # the terminal closes
            while chunk := os.read(ours, 4096):
                drawn += chunk
    os.close(ours)
    text = drawn.decode()
    return (
        run.returncode,
        text,
        re.sub(r"\x1b\[[\d;?]*\w", "", text.split("\x1b[2K")[-1]).strip().splitlines(),
    )


def test_a_run_shows_one_bar_then_the_table_and_the_paths(tmp_path):
    write_config(tmp_path, benchmark(cadence="20 Hz", sweep={"qubit_count": [1, 100]}))
    status, drawn, lines = on_terminal(tmp_path, "run", "config.yaml")
    assert status == 0
    assert re.search(r"\d+%.* \d+:\d\d left Computing e at 0.05 T, q qubits", drawn)
    assert "Select jobs" not in drawn
    assert len(lines) < 20
    assert lines[0].strip().startswith("Expected 95% limit")
    assert {"  results/sensitivity.nc", "  results/sweep.png"} <= set(lines)
    assert "Select jobs" in (tmp_path / "results" / "logs" / "run.log").read_text()
    assert "Building DAG" in on_terminal(tmp_path, "run", "config.yaml", "--verbose")[1]


def test_a_failure_ends_with_its_cause(tmp_path):
    write_config(tmp_path, benchmark(cadence="1 nHz"))
    status, _, lines = on_terminal(tmp_path, "run", "config.yaml", "results/search/simulated.nc")
    assert status == 1
    assert lines[-2].startswith("Failed: Simulating scans")
    assert lines[-1].startswith("Error: cadence: a scan needs")
    write_config(tmp_path, benchmark(cadence="1 m"))
    assert "cadence: the unit 'm'" in on_terminal(tmp_path, "run", "config.yaml")[2][-1]


def test_other_commands_show_their_progress(tmp_path):
    write_config(tmp_path, benchmark({"scan_duration": "5 s"}, cadence="20 Hz"))
    _, drawn, lines = on_terminal(tmp_path, "simulate", "config.yaml", "-o", "scans.nc")
    assert "left Writing scans" in drawn
    assert lines == ["Wrote scans.nc"]
