"""Starting Snakemake on the project's workflow, from a checkout or from an installed package."""

import gc
import os
import re
import sys
import threading
from pathlib import Path

from ..caches import ensure_writable_cache
from .terminal import end, start

CONFIG_VARIABLE = "HPDWIND_CONFIG"
"""Carries the config's path past Snakemake, whose own reader takes only UTF-8 and drops duplicate keys."""

DOTTED_VARIABLE = "HPDWIND_DOTTED"
"""Carries the dotted keys of --config past it, one on each line."""


def project_folder() -> Path:
    """Holds the Snakefile, workflow/ and config/."""
    package = Path(__file__).resolve().parent.parent
    return package / "project" if (package / "project" / "Snakefile").exists() else package.parent.parent


def launch(config: Path | None, arguments: list[str]) -> None:
    """Run Snakemake in this process, and exit with its status."""
    gc.set_threshold(100_000)  # collecting during the imports would take a second
    # Jobs on a cluster read Snakemake's cache, so it has to be where the results are.
    ensure_writable_cache(Path(".snakemake", "cache"))
    from snakemake.cli import main

    arguments = [part for argument in arguments for part in _split_option(argument)]
    config = config or _take_lone_config(arguments)
    if config is not None:
        os.environ[CONFIG_VARIABLE] = str(config.absolute())
    os.environ[DOTTED_VARIABLE] = "\n".join(_take_dotted_keys(arguments))
    sys.argv = ["snakemake", "--snakefile", str(project_folder() / "Snakefile"), *_with_profiles(arguments)]
    start(verbose="--verbose" in arguments)
    failed = True
    try:
        main()
    except SystemExit as stop:
        failed = bool(stop.code)
        raise
    finally:
        end(failed)
        # Snakemake leaves a timer of its scheduler running, which would hold up the exit for a second.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()
        gc.freeze()


def _split_option(argument: str) -> list[str]:
    wanted = ("--configfile=", "--config=", "--profile=", "--workflow-profile=")
    return argument.split("=", 1) if argument.startswith(wanted) else [argument]


def _take_lone_config(arguments: list[str]) -> Path | None:
    """Remove a single --configfile, which we can read in more encodings than Snakemake."""
    if arguments.count("--configfile") != 1 or arguments[-1] == "--configfile":
        return None
    place = arguments.index("--configfile")
    if any(word.endswith((".yaml", ".yml", ".json")) for word in arguments[place + 2 : place + 3]):
        return None
    _, config = arguments.pop(place), arguments.pop(place)
    return Path(config)


def _take_dotted_keys(arguments: list[str]) -> list[str]:
    """Remove the assignments like a.b=c that follow --config, which Snakemake would refuse."""
    kept: list[str] = []
    dotted, option = [], ""
    for word in arguments:
        option = word if word.startswith("-") else option
        if option in ("--config", "-C") and re.match(r"[^=]+\.[^=]*=", word):
            dotted.append(word.replace("\n", " "))
        else:
            kept.append(word)
    arguments[:] = kept
    return dotted


def _with_profiles(arguments: list[str]) -> list[str]:
    """Ours come first, since Snakemake lets later profiles win, and a workflow profile over all."""
    shipped = project_folder() / "workflow" / "profiles"
    rest: list[str] = []
    named: dict[str, list[str]] = {"--profile": [], "--workflow-profile": []}
    words = iter(arguments)
    for word in words:
        if word in named and (name := next(words, None)) is not None:
            ours = shipped / Path(name).name
            named[word].append(str(ours) if name and ours.is_dir() and not Path(name).exists() else name)
        else:
            rest.append(word)
    # Snakemake ignores this variable once any profile is named.
    theirs = named["--profile"] or os.environ.get("SNAKEMAKE_PROFILE", "none").splitlines()
    profiles = [
        str(shipped / "default"),
        str(shipped / "command"),
        *(name for name in theirs if name != "none"),
    ]
    workflow_profile = (named["--workflow-profile"] or ["none"])[-1]
    options = [word for profile in profiles for word in ("--profile", profile)]
    return [*options, "--workflow-profile", workflow_profile, *rest]


if __name__ == "__main__":
    launch(None, sys.argv[1:])
