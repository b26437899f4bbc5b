"""How warnings reach the user."""

import warnings

from hpdwind.errors import plain_errors, warn


def test_a_command_prints_each_warning_once(capsys):
    with plain_errors():
        for text in ("first", "second", "first"):
            warnings.simplefilter("default")  # as libraries do, which makes Python forget what it has shown
            warn(text)
    assert capsys.readouterr().err == "Warning: first\nWarning: second\n"
