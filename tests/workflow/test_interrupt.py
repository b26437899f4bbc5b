"""Ctrl-C ends every command with one line and status 130. As a terminal does, the tests signal the whole group."""

import os
import pty
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
from support import BIN, ROOT, assert_same_result, benchmark, result_in, run_workflow, write_config

import hpdwind

RUN = (BIN / "hpdwind", "run", "config.yaml")
AS_RUN_SCRIPT = (sys.executable, "-m", "hpdwind.pipeline.launch", "--configfile", "config.yaml")


def interrupt(folder, words, marker, on_terminal=False, **options):
    """Send SIGINT once a file matches `marker`. Return the exit status, and the lines that the user is left with."""
    ours, theirs = pty.openpty() if on_terminal else os.pipe()
    with subprocess.Popen(
        words,
        cwd=folder,
        stdout=theirs,
        stderr=theirs,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # a shell's background job ignores it
        **{"env": os.environ | {"TERM": "xterm"}} | options,
    ) as run:
        os.close(theirs)
        while not any(folder.glob(marker)):
            assert run.poll() is None, os.read(ours, 2**16).decode()
            time.sleep(0.01)
        os.killpg(run.pid, signal.SIGINT)
        shown = b""
        with suppress(OSError):  # the terminal closes
            while chunk := os.read(ours, 4096):
                shown += chunk
    os.close(ours)
    after_the_bar = shown.decode().split("\x1b[2K")[-1]
    return run.returncode, re.sub(r"\x1b\[[\d;?]*\w", "", after_the_bar).strip().splitlines()


@pytest.mark.parametrize(
    ("program", "on_terminal"),
    [(RUN, True), (RUN, False), (AS_RUN_SCRIPT, False)],
    ids=["terminal", "pipe", "run"],
)
def test_a_run_with_a_job_at_work(folder, program, on_terminal):
    (folder / "launcher").write_text("#!/bin/sh\ntouch started\nexec sleep 100\n")
    (folder / "launcher").chmod(0o755)
    later = benchmark(masses=["60 neV", "70 neV"])
    write_config(folder, later | {"mpi": {"launcher": str(folder / "launcher")}})
    words = (*program, "--cores", "2", "--set-threads", "shard=2")
    status, lines = interrupt(folder, words, "started", on_terminal)
    assert (status, lines[-1]) == (130, "Interrupted.")
    assert not re.search("Traceback|Error|[Ff]ailed|Terminating", "\n".join(lines))
    assert_same_result(result_in(folder), hpdwind.forecast(benchmark()))
    if on_terminal:
        assert lines == ["Interrupted."]
        run_workflow(folder, later, "merge")
        assert_same_result(result_in(folder), hpdwind.forecast(later))


def test_a_job_that_dies_of_the_interrupt_before_the_run_notices_it(folder):
    (folder / "launcher").write_text("#!/bin/sh\n(sleep 0.5; touch died) >/dev/null 2>&1 &\nexit 130\n")
    (folder / "launcher").chmod(0o755)
    later = benchmark(masses=["60 neV", "70 neV"])
    write_config(folder, later | {"mpi": {"launcher": str(folder / "launcher")}})
    # The run waits far longer than usual, so that a busy machine cannot decide the outcome.
    patient = (
        "import runpy; from hpdwind.pipeline import terminal; terminal._INTERRUPT_SECONDS = 100;"
        "runpy.run_module('hpdwind.pipeline.launch', run_name='__main__')"
    )
    options = "--configfile", "config.yaml", "--cores", "2", "--set-threads", "shard=2"
    status, lines = interrupt(folder, (sys.executable, "-c", patient, *options), "died")
    assert (status, lines[-1]) == (130, "Interrupted.")
    assert not re.search("Traceback|Error|[Ff]ailed|Terminating", "\n".join(lines))


def test_a_run_that_is_still_reading_its_config(tmp_path):
    os.mkfifo(tmp_path / "config.yaml")
    # Opening the pipe waits for its reader, who then waits for text.
    with subprocess.Popen(
        ["sh", "-c", "exec 3>config.yaml; touch opened; exec sleep 100"], cwd=tmp_path
    ) as writer:
        outcome = interrupt(tmp_path, RUN, "opened", on_terminal=True)
        writer.kill()
    assert outcome == (130, ["Interrupted."])


def test_another_command_leaves_no_partial_file(tmp_path):
    write_config(tmp_path, benchmark({"scan_duration": "5 s"}, cadence="20 Hz"))
    words = BIN / "hpdwind", "simulate", "config.yaml", "-o", "scans.nc", "--scans", "100000"
    assert interrupt(tmp_path, words, ".partial-*/new/*.nc") == (130, ["Interrupted."])
    assert [path.name for path in tmp_path.iterdir()] == ["config.yaml"]


@pytest.mark.parametrize(
    "body",
    [
        "    try: wait()\n    except KeyboardInterrupt as error: raise SystemError from error",
        "    type('Dying', (), {'__del__': lambda self: wait()})()\n    time.sleep(100)\n    print('went on')",
    ],
    ids=["turned into another error", "dropped in a destructor"],
)
def test_an_interrupt_that_a_library_mishandles(tmp_path, body):
    script = (
        "import time\nfrom hpdwind.errors import plain_messages\n"
        "def wait(): open('started', 'w').close(); time.sleep(100)\n"
        f"with plain_messages():\n{body}"
    )
    assert interrupt(tmp_path, (sys.executable, "-c", script), "started") == (130, ["Interrupted."])


def test_the_run_script_while_it_installs(tmp_path):
    for name in ("run", "pyproject.toml", "envs/requirements.txt", "src/hpdwind/version.py"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    offline = os.environ | {"PYTHON": sys.executable, "PIP_NO_INDEX": "1"}
    status, lines = interrupt(tmp_path, ["./run"], ".venv/bin/python", env=offline)
    assert (status, lines[1:]) == (130, ["Interrupted."])
