"""What a user sees of a run: on a terminal one progress bar and then the results, and anywhere a failure's cause.

Snakemake and its jobs write to the process's own two streams, so on a terminal those are diverted into a file.
If no job ever starts, as in a dry run or after an error in the config, that text is shown as it is.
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

FULL_LOG = RESULTS / "logs" / "run.log"

_START_SECONDS = 2.0  # of any job
_REFRESH = 0.25  # s
_REPORTING = ("tables", "conclude", "judge")  # rules whose logs are what the user came for
_INTERNAL = ("results/jobs/", "results/shards/", "results/search/sums/")
_CAUSE_LINES = 6

_current: "ProgressDisplay | None" = None


class ProgressDisplay(logging.Handler):
    """Follows the events of Snakemake's logger. If it is `quiet`, it takes the place of Snakemake's text."""

    def __init__(self, quiet: bool) -> None:
        super().__init__()
        self._jobs: dict[int, logging.LogRecord] = {}
        self._finished: list[int] = []
        self._failed: list[logging.LogRecord] = []
        self._seconds: dict[int, float] = {}
        self._began = self._last_finish = 0.0
        self._shown_warnings: set[str] = set()
        self._stop, self._drawing = threading.Event(), threading.Thread(target=self._draw, daemon=True)
        self._diverted = tempfile.TemporaryFile() if quiet else None  # noqa: SIM115
        if self._diverted:
            self._streams = os.dup(1), os.dup(2)
            self._terminal = os.fdopen(os.dup(2), "w")
            self._point_streams(self._diverted.fileno(), self._diverted.fileno())

    @staticmethod
    def _point_streams(output: int, errors: int) -> None:
        sys.stdout.flush()
        sys.stderr.flush()
        os.dup2(output, 1)
        os.dup2(errors, 2)

    def emit(self, record: Any) -> None:
        event = getattr(record, "event", None)
        if event == "job_info":
            self._jobs[record.jobid] = record
        elif event == "job_finished":
            self._finished.append(record.job_id)
            self._last_finish = time.monotonic()
        elif event == "job_error":
            self._failed.append(record)

    def begin(self, seconds: dict[int, float]) -> None:
        """With the estimated `seconds` of each job that will run."""
        logging.getLogger("snakemake.logging").addHandler(self)
        self._seconds = {job: own + _START_SECONDS for job, own in seconds.items()}
        self._began = self._last_finish = time.monotonic()
        if self._diverted:
            self._terminal.writelines(f"{line}\n" for line in self._new_warnings())
            self._drawing.start()

    def _text(self) -> str:
        assert self._diverted
        number = self._diverted.fileno()
        return os.pread(number, os.fstat(number).st_size, 0).decode(errors="replace")

    def _new_warnings(self) -> list[str]:
        lines = [
            line
            for line in dict.fromkeys(re.findall(r"(?m)^Warning: .*", self._text()))
            if line not in self._shown_warnings
        ]
        self._shown_warnings.update(lines)
        return lines

    def seconds_left(self, now: float) -> float:
        """The estimates of the jobs to come, at the pace of those that are done. The first count for little."""
        done = sum(self._seconds.get(job, 0) for job in set(self._finished))
        total = sum(self._seconds.values())
        pace = (self._last_finish - self._began + total / 10) / (done + total / 10)
        return max(pace * (total - done) - (now - self._last_finish), _START_SECONDS / 2)

    def _draw(self) -> None:
        share = 0.0
        with progress_bar(self._terminal, "{task.fields[left]}") as bar:
            task = bar.add_task("Starting", total=1, left="")
            while not self._stop.wait(_REFRESH):
                now, finished = time.monotonic(), set(self._finished)
                left, running = (
                    self.seconds_left(now),
                    [job for number, job in list(self._jobs.items()) if number not in finished],
                )
                share = max(share, (now - self._began) / (now - self._began + left))
                doing = {"description": self._message(running[-1])} if running else {}
                bar.update(task, completed=share, left=f"{int(left // 60)}:{int(left % 60):02}", **doing)  # type: ignore[arg-type]

    @staticmethod
    def _message(job: Any) -> str:
        return str(job.rule_msg or "Finishing")

    def end(self, failed: bool) -> None:
        if self._diverted:
            if self._drawing.is_alive():
                self._stop.set()
                self._drawing.join()
            self._terminal.flush()
            self._point_streams(*self._streams)
            print(self._report(failed), flush=True)
        if failed and self._failed:
            print(self._cause(self._failed[0]), file=sys.stderr, flush=True)

    def _report(self, failed: bool) -> str:
        text = self._text().rstrip()
        if not self._began:
            is_done = "Nothing to be done" in text and not failed
            return (
                "\n".join([*self._new_warnings(), f"Nothing to be done: all in {RESULTS}/ is up to date."])
                if is_done
                else text
            )
        with suppress(OSError):
            FULL_LOG.parent.mkdir(exist_ok=True)
            FULL_LOG.write_text(text + "\n", encoding="utf-8")
        lines = self._new_warnings()
        finished: list[Any] = [self._jobs[job] for job in self._finished if job in self._jobs]
        for job in finished:
            if job.rule_name in _REPORTING:
                lines += [line for line in _read_lines(job.log) if not line.startswith("Warning: ")]
        if paths := sorted(
            path for job in finished for path in map(str, job.output) if not path.startswith(_INTERNAL)
        ):
            lines += ["Wrote:", *(f"  {path}" for path in paths)]
        if failed:
            lines.append(
                f"The run stopped. Finished work is kept; run again to go on. All its text is in {FULL_LOG}."
            )
            lines += [] if self._failed else text.splitlines()[-_CAUSE_LINES:]
        return "\n".join(lines)

    def _cause(self, error: Any) -> str:
        job = self._jobs.get(error.jobid)
        lines = [
            line for line in _read_lines(error.log[:1]) if line.strip() and not line.startswith("Warning: ")
        ]
        causes = [line for line in lines if re.match(r"[\w.]*Error: ", line)][-1:] or lines[-_CAUSE_LINES:]
        silence = "It left no message, so it was probably killed, or ran out of memory or time."
        where = f" (see {error.log[0].split(' (')[0]})" if error.log else ""
        return "\n".join(
            [f"Failed: {self._message(job) if job else error.rule_name}{where}", *(causes or [silence])]
        )


def _read_lines(logs: Any) -> list[str]:
    lines: list[str] = []
    for log in logs:
        with suppress(OSError):  # Snakemake adds a remark in brackets to the name of a failed job's log
            lines += (
                Path(str(log).split(" (")[0])
                .read_text(encoding="utf-8", errors="replace")
                .rstrip()
                .splitlines()
            )
    return lines


def start(verbose: bool) -> None:
    global _current
    _current = ProgressDisplay(quiet=not verbose and sys.stdout.isatty() and sys.stderr.isatty())


def begin(seconds: dict[int, float]) -> None:
    """Plain `snakemake` starts no watch, and this then does nothing."""
    if _current:
        _current.begin(seconds)


def end(failed: bool) -> None:
    global _current
    ending, _current = _current, None
    sys.stdout.flush()
    if ending:
        ending.end(failed)
