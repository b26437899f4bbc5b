"""What a user sees of a run: on a terminal one progress bar and then the results, and anywhere a failure's cause.

Snakemake and its jobs write to the process's standard output and error, so on a terminal both are diverted into a
file. If no job ever starts, as in a dry run or after an error in the config, that text is then shown as it is.
Plain `snakemake` never calls `start`, and the other functions then do nothing.
"""

import logging
import os
import re
import sys
import tempfile
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..progress import progress_bar
from .cache import RESULTS
from .snakemake_internals import add_log_filter, add_log_handler

FULL_LOG = RESULTS / "logs" / "run.log"

_START_SECONDS = 2.0  # that any job takes to start
_REFRESH_SECONDS = 0.25
# This much of all work counts as done at its estimated pace, so that the first jobs weigh little.
_PRIOR_FRACTION = 0.1
_REPORTING_RULES = ("tables", "conclude", "judge")  # their logs are shown at the end
_UNLISTED_FOLDERS = ("results/jobs/", "results/shards/", "results/search/sums/")  # left out under "Wrote:"
_CAUSE_LINES = 6  # shown from the end of a log that names no error
_INTERRUPT_SECONDS = 1.0  # by which a job may die of a Ctrl-C before this process has handled it

_display: "ProgressDisplay | None" = None


class DivertedOutput:
    """A temporary file that takes the standard output and error of this process and its children, until `restore`."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._originals = os.dup(1), os.dup(2)
        self.terminal = os.fdopen(os.dup(2), "w")
        """The original standard error, which the user still sees."""
        self._point_streams(self._file.fileno(), self._file.fileno())

    def read(self) -> str:
        """Return all text that has been diverted so far."""
        descriptor = self._file.fileno()
        return os.pread(descriptor, os.fstat(descriptor).st_size, 0).decode(errors="replace")

    def restore(self) -> None:
        """Point the standard output and error back to where they went before."""
        self.terminal.flush()
        self._point_streams(*self._originals)

    @staticmethod
    def _point_streams(output: int, errors: int) -> None:
        # A signal handler raises this if it has interrupted a write to the same stream.
        with suppress(RuntimeError):
            sys.stdout.flush()
            sys.stderr.flush()
        os.dup2(output, 1)
        os.dup2(errors, 2)


class ProgressDisplay(logging.Handler):
    """A handler of Snakemake's log that follows the jobs, and reports the cause of a failure.

    If `replaces_text` is true, it also hides Snakemake's text, and shows a progress bar and the results in its place.
    """

    def __init__(self, replaces_text: bool) -> None:
        super().__init__()
        self._jobs: dict[int, Any] = {}  # the log record of each job that has started, by its id
        self._finished: list[int] = []
        self._failed: list[logging.LogRecord] = []
        self._seconds: dict[int, float] = {}
        self._began = self._last_finish = 0.0
        self._shown_warnings: set[str] = set()
        self._stop = threading.Event()
        self._drawing: threading.Thread | None = None
        self._diverted = DivertedOutput() if replaces_text else None
        self._silenced = threading.Event()
        self._errors_wait_until: float | None = None

    def emit(self, record: Any) -> None:
        """Note a log `record` that tells of the start, the end or the failure of a job."""
        event = getattr(record, "event", None)
        if event == "job_info":
            self._jobs[record.jobid] = record
        elif event == "job_finished":
            self._finished.append(record.job_id)
            self._last_finish = time.monotonic()
        elif event == "job_error":
            self._failed.append(record)

    def begin(self, seconds: dict[int, float]) -> None:
        """Start to follow the jobs. `seconds` has the estimated run time of each job that will run, by its id."""
        add_log_handler(self)
        add_log_filter(self._wait_for_interrupt)
        self._seconds = {job: estimate + _START_SECONDS for job, estimate in seconds.items()}
        self._began = self._last_finish = time.monotonic()
        if self._diverted:
            self._diverted.terminal.writelines(
                f"{line}\n" for line in self._new_warnings(self._diverted.read())
            )
            self._drawing = threading.Thread(target=self._draw, args=[self._diverted], daemon=True)
            self._drawing.start()

    def seconds_left(self, now: float) -> float:
        """Return the estimated time of the unfinished jobs, scaled by how long the finished ones really took.

        `now` is a reading of `time.monotonic`.
        """
        done = sum(self._seconds.get(job, 0) for job in set(self._finished))
        total = sum(self._seconds.values())
        prior = _PRIOR_FRACTION * total
        pace = (self._last_finish - self._began + prior) / (done + prior)
        return max(pace * (total - done) - (now - self._last_finish), _START_SECONDS / 2)

    def silence(self) -> None:
        """Hide all further text of Snakemake, and have `end` print nothing."""
        self._diverted = self._diverted or DivertedOutput()
        self._silenced.set()

    def end(self, failed: bool) -> None:
        """Remove the bar, and print the results. If the run has `failed`, end with the cause."""
        if self._diverted:
            self._stop.set()
            if self._drawing:
                self._drawing.join()
            self._diverted.restore()
            text = self._diverted.read().rstrip()
            if self._drawing:
                _save_log(text)
            if self._silenced.is_set():
                return
            print(self._report(text, failed), flush=True)
        if failed and self._failed:
            print(self._describe_failure(self._failed[0]), file=sys.stderr, flush=True)

    def _wait_for_interrupt(self, record: logging.LogRecord) -> bool:
        """Hold back the first errors of jobs for a moment, in case Ctrl-C is their cause, and then pass the `record`.

        Ctrl-C reaches the jobs too. Other threads report their deaths, and may do so before the main one handles it.
        """
        if record.levelno >= logging.ERROR and threading.current_thread() is not threading.main_thread():
            self._errors_wait_until = self._errors_wait_until or time.monotonic() + _INTERRUPT_SECONDS
            self._silenced.wait(self._errors_wait_until - time.monotonic())
        return True

    def _new_warnings(self, text: str) -> list[str]:
        """Return the warnings in the `text` that have not been returned before."""
        found = dict.fromkeys(re.findall(r"(?m)^Warning: .*", text))
        lines = [line for line in found if line not in self._shown_warnings]
        self._shown_warnings.update(lines)
        return lines

    def _draw(self, output: DivertedOutput) -> None:
        fraction = 0.0
        with progress_bar(output.terminal, "{task.fields[left]}") as bar:
            task = bar.add_task("Starting", total=1, left="")
            while not self._stop.wait(_REFRESH_SECONDS):
                now, finished = time.monotonic(), set(self._finished)
                elapsed, left = now - self._began, self.seconds_left(now)
                fraction = max(fraction, elapsed / (elapsed + left))  # the bar never goes back
                running = [job for number, job in list(self._jobs.items()) if number not in finished]
                bar.update(
                    task,
                    completed=fraction,
                    description=_job_message(running[-1]) if running else None,
                    left=f"{int(left // 60)}:{int(left % 60):02}",
                )

    def _report(self, text: str, failed: bool) -> str:
        """Return what is shown in place of Snakemake's `text`: warnings, summaries, and the files that were written."""
        lines = self._new_warnings(text)
        if not self._began:
            if failed or "Nothing to be done" not in text:
                return text
            return "\n".join([*lines, f"Nothing to be done: all in {RESULTS}/ is up to date."])
        finished = [self._jobs[job] for job in self._finished if job in self._jobs]
        for job in finished:
            if job.rule_name in _REPORTING_RULES:
                lines += _read_logs(job.log)
        outputs = sorted(str(path) for job in finished for path in job.output)
        if listed := [path for path in outputs if not path.startswith(_UNLISTED_FOLDERS)]:
            lines += ["Wrote:", *(f"  {path}" for path in listed)]
        if failed:
            lines.append(
                f"The run stopped. Finished work is kept; run again to go on. All its text is in {FULL_LOG}."
            )
            lines += [] if self._failed else text.splitlines()[-_CAUSE_LINES:]
        return "\n".join(lines)

    def _describe_failure(self, error: Any) -> str:
        """Return which job the log record `error` is about, and the last error in that job's log."""
        job = self._jobs.get(error.jobid)
        lines = [line for line in _read_logs(error.log[:1]) if line.strip()]
        causes = [line for line in lines if re.match(r"[\w.]*Error: ", line)][-1:] or lines[-_CAUSE_LINES:]
        no_cause = "It left no message, so it was probably killed, or ran out of memory or time."
        where = f" (see {_log_path(error.log[0])})" if error.log else ""
        return "\n".join(
            [f"Failed: {_job_message(job) if job else error.rule_name}{where}", *(causes or [no_cause])]
        )


def _job_message(job: Any) -> str:
    return str(job.rule_msg or "Finishing")  # only the rules that name targets have no message


def _log_path(log: object) -> Path:
    """Return a log's path without the remark in brackets that Snakemake adds to it for a failed job."""
    return Path(str(log).split(" (")[0])


def _read_logs(logs: Any) -> list[str]:
    """Return the lines of those `logs` that can be read, without the warnings, which are shown apart."""
    lines: list[str] = []
    for log in logs:
        with suppress(OSError):
            lines += _log_path(log).read_text(encoding="utf-8", errors="replace").rstrip().splitlines()
    return [line for line in lines if not line.startswith("Warning: ")]


def _save_log(text: str) -> None:
    with suppress(OSError):  # a full disk must not hide the cause of the failure
        FULL_LOG.parent.mkdir(exist_ok=True)
        FULL_LOG.write_text(text + "\n", encoding="utf-8")


def start(verbose: bool) -> None:
    """Set up the display before Snakemake starts. On a terminal it hides Snakemake's text, unless `verbose`."""
    global _display
    _display = ProgressDisplay(replaces_text=not verbose and sys.stdout.isatty() and sys.stderr.isatty())


def begin(seconds: dict[int, float]) -> None:
    """Start the progress bar, from the estimated run time in `seconds` of each job that will run, by its id."""
    if _display:
        _display.begin(seconds)


def silence() -> None:
    """Show nothing more of this run, which the user has interrupted."""
    if _display:
        _display.silence()


def end(failed: bool) -> None:
    """Close the display, and print the results or why the run `failed`. A second call prints nothing."""
    global _display
    display, _display = _display, None
    sys.stdout.flush()
    if display:
        display.end(failed)
