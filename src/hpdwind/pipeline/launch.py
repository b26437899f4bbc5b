"""Starting Snakemake on the project's workflow, from a checkout or from an installed package."""

import gc
import os
import re
import sys
from pathlib import Path

from ..caches import ensure_writable_cache
from ..errors import on_interrupt, plain_messages
from . import terminal
from .snakemake_internals import run_command_line

CONFIG_VARIABLE = "HPDWIND_CONFIG"
"""The environment variable with the config's path. Snakemake's own reader takes only UTF-8 and drops duplicate keys."""

DOTTED_VARIABLE = "HPDWIND_DOTTED"
"""The environment variable with the dotted assignments of --config, one on each line. Snakemake would refuse them."""


def project_folder() -> Path:
    """Return the folder with the Snakefile, workflow/ and config/: inside an installed package, or the checkout."""
    package = Path(__file__).resolve().parent.parent
    return package / "project" if (package / "project" / "Snakefile").exists() else package.parent.parent


def launch(config: Path | None, arguments: list[str]) -> None:
    """Run the workflow in this process, and raise SystemExit with Snakemake's status, or KeyboardInterrupt.

    Parameters
    ----------
    config : Path or None
        The config file. None leaves the choice to --configfile, and then to config/config.yaml.
    arguments : list of str
        Further words of Snakemake's command line.
    """
    gc.set_threshold(100_000)  # collecting garbage during the imports would take a second
    # Jobs on a cluster read Snakemake's cache, so it has to be where the results are.
    ensure_writable_cache(Path(".snakemake", "cache"))
    arguments = [part for argument in arguments for part in _split_option(argument)]
    config = config or _take_lone_config(arguments)
    if config is not None:
        os.environ[CONFIG_VARIABLE] = str(config.absolute())
    os.environ[DOTTED_VARIABLE] = "\n".join(_take_dotted_keys(arguments))
    sys.argv = ["snakemake", "--snakefile", str(project_folder() / "Snakefile"), *_with_profiles(arguments)]
    terminal.start(verbose="--verbose" in arguments)
    failed = True
    try:
        # Snakemake cancels its jobs on Ctrl-C, and then reports each of them as a failure.
        with on_interrupt(terminal.silence):
            run_command_line()
    except SystemExit as stop:
        failed = bool(stop.code)
        raise
    finally:
        terminal.end(failed)
        gc.freeze()  # spares a last collection at the exit


def _split_option(argument: str) -> list[str]:
    """Split --option=value into two words, for the options that this module looks for."""
    options = ("--configfile=", "--config=", "--profile=", "--workflow-profile=")
    return argument.split("=", 1) if argument.startswith(options) else [argument]


def _take_lone_config(arguments: list[str]) -> Path | None:
    """Remove and return the file of --configfile if it is the only one: we read more encodings than Snakemake."""
    if arguments.count("--configfile") != 1 or arguments[-1] == "--configfile":
        return None
    index = arguments.index("--configfile")
    if any(word.endswith((".yaml", ".yml", ".json")) for word in arguments[index + 2 : index + 3]):
        return None
    _, config = arguments.pop(index), arguments.pop(index)
    return Path(config)


def _take_dotted_keys(arguments: list[str]) -> list[str]:
    """Remove and return the assignments like a.b=c that follow --config, which Snakemake would refuse."""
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
    """Return the `arguments` with our default profiles, and with the full path of a shipped one such as `slurm`.

    Ours come first, since Snakemake lets a later profile win over an earlier one, and a workflow profile over all.
    """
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
    user_profiles = named["--profile"] or os.environ.get("SNAKEMAKE_PROFILE", "none").splitlines()
    profiles = [
        str(shipped / "default"),
        str(shipped / "command"),
        *(name for name in user_profiles if name != "none"),
    ]
    workflow_profile = (named["--workflow-profile"] or ["none"])[-1]
    options = [word for profile in profiles for word in ("--profile", profile)]
    return [*options, "--workflow-profile", workflow_profile, *rest]


if __name__ == "__main__":
    with plain_messages():
        launch(None, sys.argv[1:])
