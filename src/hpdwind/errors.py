"""How errors, warnings and Ctrl-C reach the user."""

import math
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache

INTERRUPTED_STATUS = 130
"""The exit status after Ctrl-C, as shells give it: 128 plus the number of SIGINT."""

# A program that still runs this long after Ctrl-C has lost it, and is interrupted again.
_REPEAT_SECONDS = 2.0
_MAX_MASS_DIGITS = 14  # further digits of a double are rounding errors


class InputError(ValueError):
    """A config or data file that cannot be used. The message names the cause."""


class InputWarning(UserWarning):
    """Input that can be used, but may not be what was meant."""


def warn(message: str) -> None:
    """Issue an `InputWarning`, which a command prints as one line that starts with "Warning:"."""
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def plain_messages() -> Iterator[None]:
    """Run a whole program so that warnings, foreseeable errors and Ctrl-C each print one line and no traceback.

    An error exits with status 1, and Ctrl-C with `INTERRUPTED_STATUS`. Use this in the main thread only.
    """
    with _plain_interrupt(), plain_errors():
        yield


@contextmanager
def plain_errors() -> Iterator[None]:
    """Print each warning once, as one line. Print an `InputError` or `OSError` likewise, and exit with status 1."""
    # Python's own memory of what it has shown is cleared whenever a library changes a filter.
    show_once = cache(lambda text: print(f"Warning: {text}", file=sys.stderr))
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: show_once(str(message))
        try:
            yield
        except (InputError, OSError) as error:
            print(f"Error: {error}", file=sys.stderr, flush=True)
            raise SystemExit(1) from None


@contextmanager
def on_interrupt(action: Callable[[], None]) -> Iterator[None]:
    """Call `action` on each Ctrl-C within the block, before KeyboardInterrupt is raised as usual.

    The block then ends with a KeyboardInterrupt, even if the code in it catches that or turns it into another
    exception, as Typer, Snakemake and compiled code do. A process that was started to ignore Ctrl-C still ignores it.
    """
    was_interrupted = False

    def handle(*_: object) -> None:
        nonlocal was_interrupted
        was_interrupted = True
        action()
        raise KeyboardInterrupt

    previous = signal.getsignal(signal.SIGINT)
    if previous != signal.SIG_IGN:
        signal.signal(signal.SIGINT, handle)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
        if was_interrupted:
            raise KeyboardInterrupt


@contextmanager
def _plain_interrupt() -> Iterator[None]:
    """Turn Ctrl-C into one line and `INTERRUPTED_STATUS`."""
    ended = threading.Event()

    def repeat_unless_ended() -> None:
        if not ended.wait(_REPEAT_SECONDS):
            os.kill(os.getpid(), signal.SIGINT)

    def insist() -> None:
        # Python prints and drops an exception in a destructor or a callback from C, which Numba's compiler has many of.
        sys.unraisablehook = lambda _: None
        threading.Thread(target=repeat_unless_ended, daemon=True).start()

    try:
        with on_interrupt(insist):
            try:
                yield
            finally:
                ended.set()
    except (KeyboardInterrupt, SystemExit) as stop:
        # Typer turns an interrupt into this exit.
        if isinstance(stop, SystemExit) and stop.code != INTERRUPTED_STATUS:
            raise
        # On a terminal, write over the ^C that it has echoed.
        print("\rInterrupted." if sys.stderr.isatty() else "Interrupted.", file=sys.stderr, flush=True)
        raise SystemExit(INTERRUPTED_STATUS) from None


def mass_text(low_ev: float, high_ev: float, digits: int = 5) -> str:
    """Return a range of masses, given in eV, as text like "46.149 to 73.775 neV".

    Each end has `digits` significant digits, or more if the range is too narrow for its ends to differ in those.
    """
    if 0 < low_ev < high_ev < math.inf:
        digits = min(max(digits, 1 + math.ceil(math.log10(high_ev / (high_ev - low_ev)))), _MAX_MASS_DIGITS)
    return f"{low_ev * 1e9:.{digits}g} to {high_ev * 1e9:.{digits}g} neV"
