"""How problems reach the user."""

import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """A config or data file that cannot be used. The message names the cause."""


class InputWarning(UserWarning):
    """Input that can be used, but may not be what was meant."""


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


@contextmanager
def plain_messages() -> Iterator[None]:
    """For programs: print warnings and foreseeable errors without a traceback, and exit on an error."""
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {message}", file=sys.stderr)
        try:
            yield
        except (InputError, OSError) as error:
            print(f"Error: {error}", file=sys.stderr, flush=True)
            raise SystemExit(1) from None


def mass_text(low_ev: float, high_ev: float, digits: int = 5) -> str:
    """A range of masses in eV, as messages word it. A narrow one gets more `digits`, so that two show its width."""
    if 0 < low_ev < high_ev < math.inf:
        digits = min(max(digits, 1 + math.ceil(math.log10(high_ev / (high_ev - low_ev)))), 14)
    return f"{low_ev * 1e9:.{digits}g} to {high_ev * 1e9:.{digits}g} neV"
