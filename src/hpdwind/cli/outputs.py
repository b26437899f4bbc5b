"""What a command may overwrite. docs/data.md, "What is never overwritten", states these rules for users.

Every command calls its check with the real names of all its outputs, before it writes anything.

- No command replaces one of its inputs, under any name or through any link. The inputs are the files on the command
  line and the files that the config names: spectra, overlays, and all that `search.data` matches.
- `simulate` and `inject` replace only their own scans. They mark each file with `written_by: hpdwind simulate` or
  `written_by: hpdwind inject`, as the second line of a CSV file or as a NetCDF attribute. A file without the
  command's own mark may be raw data, and is refused unless it is empty. So you can run the same command again, unless
  `search.data` names its output. Version 0.1.0 wrote no mark. Its simulated NetCDF files are recognised; delete its
  other scans once before you write over them.
- A key stays with its scans. `inject` replaces `NAME.key.yaml` only along with all the scans that it describes. It
  refuses if the key belongs to another output, as that of `salted.nc` does when you ask for `salted.csv`. It also
  refuses if a shorter run would leave some earlier scans behind.

If `simulate` or `inject` fails or is interrupted, the earlier scans and their key stay as they were. A rerun
therefore needs disk space for both sets. Any other existing output, such as an earlier search result, is replaced
without a question.
"""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import InputError, warn
from ..io.files import real_path
from ..io.paths import match_files

if TYPE_CHECKING:
    from ..config.model import Config


def config_files(path: Path, config: "Config", data: Sequence[Path] = ()) -> list[Path]:
    """Return the `path` of a config and the files that it names: spectra, overlays and all that `search.data` matches.

    They count as inputs of every command that takes the config, even of one that does not read them. The files
    that a command's own `data` match are added.
    """
    spectra = [Path(part.spectrum.file) for part in (config.clock, config.magnet) if part.spectrum]
    overlays = [overlay.file for overlay in config.overlays.values()]
    patterns = [*config.search.data, *data]
    return [
        path,
        *spectra,
        *overlays,
        *patterns,
        *(file for each in patterns for file in match_files(each)),
    ]


def check_own_scans(paths: list[Path], command: str) -> None:
    """Refuse to replace any of these files that `hpdwind COMMAND` did not write, since it may be raw data."""
    from ..io.write_scans import read_writer

    for path in paths:
        if _has_content(path) and read_writer(real_path(path)) != command:
            raise InputError(
                f"{path} exists and is not marked as written by hpdwind {command}, so it may be raw data; "
                "name another output, or remove it"
            )


def key_comment(output: Path) -> str:
    """Return the first line of an injection's key file, which names the scans that the key belongs to."""
    return f"The axion that hpdwind inject added to {output.name}."


def check_key(key: Path, output: Path, count: int) -> None:
    """Refuse to replace a `key` file, unless the `count` scans of `output` replace all the scans that it describes."""
    from ..io.text import read_bytes
    from ..io.write_scans import read_writer

    heading = f"# {key_comment(output)}".encode()
    if _has_content(key) and read_bytes(real_path(key), len(heading), whole=False) != heading:
        raise InputError(
            f"{key} exists and is not the key to {output.name}; name another output, or remove it"
        )
    for path in _surplus_scans(output, count):
        if read_writer(real_path(path)) == "inject":
            raise InputError(
                f"{path} would be left from an earlier injection, with the wrong key; "
                "name another output, or remove the earlier scans"
            )


def warn_of_surplus_scans(output: Path, count: int) -> None:
    """Warn of files that a pattern like NAME-*.csv would mix with the `count` scans of `output`."""
    if surplus := _surplus_scans(output, count):
        more = f" and {len(surplus) - 1:,} more" if len(surplus) > 1 else ""
        warn(f"these scans are not from this run, and stay as they were: {surplus[0]}{more}")


def _surplus_scans(output: Path, count: int) -> list[Path]:
    """Return the existing files that continue the numbers of the `count` scans of an output NAME.csv."""
    if output.suffix.lower() != ".csv":
        return []
    named_alike = real_path(output.parent).glob(
        f"{glob.escape(output.stem)}-[0-9][0-9][0-9][0-9]*{output.suffix}"
    )
    return sorted(
        output.with_name(path.name)
        for path in named_alike
        if (number := path.stem.removeprefix(f"{output.stem}-")).isdecimal() and int(number) >= count
    )


def _has_content(path: Path) -> bool:
    return real_path(path).is_file() and real_path(path).stat().st_size > 0
