"""Starting Snakemake on the project's workflow, from a checkout or from an installed package."""

import gc
import os
import sys
import threading
from pathlib import Path

CONFIG_VARIABLE = "HPDWIND_CONFIG"
"""Carries the config's path past Snakemake, whose own reader takes only UTF-8 and drops duplicate keys."""


def project_folder() -> Path:
    """Holds the Snakefile, workflow/ and config/."""
    package = Path(__file__).resolve().parent.parent
    return package / "project" if (package / "project" / "Snakefile").exists() else package.parent.parent


def launch(config: Path | None, arguments: list[str]) -> None:
    """Run Snakemake in this process, and exit with its status."""
    gc.set_threshold(100_000)  # collecting during the imports would take a second
    from snakemake.cli import main

    profiles = project_folder() / "workflow" / "profiles"
    arguments = [part for argument in arguments for part in _split_option(argument)]
    if "--configfile" in arguments[:-1]:
        place = arguments.index("--configfile")
        if (
            config is None
            and arguments.count("--configfile") == 1
            and not _more_files(arguments[place + 2 :])
        ):
            config = Path(arguments[place + 1])
            del arguments[place : place + 2]
    if config is not None:
        os.environ[CONFIG_VARIABLE] = str(config.absolute())
    for place, argument in enumerate(arguments[:-1]):
        name = Path(arguments[place + 1])
        if argument in ("--profile", "--workflow-profile") and not name.exists():
            shipped = profiles / name.name
            arguments[place + 1] = str(shipped if shipped.is_dir() else name)
    if "--workflow-profile" not in arguments:
        arguments = ["--workflow-profile", str(profiles / "default"), *arguments]
    sys.argv = ["snakemake", "--snakefile", str(project_folder() / "Snakefile"), *arguments]
    try:
        main()
    finally:
        # Snakemake leaves a timer of its scheduler running, which would hold up the exit for a second.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
        gc.freeze()


def _split_option(argument: str) -> list[str]:
    wanted = ("--configfile=", "--profile=", "--workflow-profile=")
    return argument.split("=", 1) if argument.startswith(wanted) else [argument]


def _more_files(following: list[str]) -> bool:
    return bool(following) and following[0].endswith((".yaml", ".yml", ".json"))


if __name__ == "__main__":
    launch(None, sys.argv[1:])
