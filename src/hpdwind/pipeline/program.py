"""The entry point of the programs that the workflow's rules call."""

import sys
from collections.abc import Callable, Mapping

from ..errors import plain_messages


def run_step(steps: Mapping[str, Callable[..., None]]) -> None:
    """Call the step that the command line names first, with the other words as its arguments."""
    with plain_messages():
        steps[sys.argv[1]](*sys.argv[2:])
