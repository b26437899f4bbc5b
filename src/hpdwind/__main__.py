"""`python -m hpdwind` is the `hpdwind` command."""

from .cli import main

main()
