"""Loading a config, with one clear message for whatever is wrong with it."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from ..errors import InputError
from . import ConfigSource
from .base import NestedError, Section
from .model import Config
from .reader import parse_yaml, read_yaml

AnySection = TypeVar("AnySection", bound=Section)

# An override replaces these sections. It is merged into any other, key by key.
_REPLACED_WHOLE = {"masses", "qubits", "coils", "experiments", "sweep"}
_WORDING = {
    "missing": "this key is required",
    "model_type": "must hold keys and values",
    "dict_type": "must hold names, each with its settings",
    "list_type": "must be a list, like [a, b]",
    "too_short": "must not be empty",
}


def load_config(source: ConfigSource, *overrides: Mapping[str, Any], dotted: Iterable[str] = ()) -> Config:
    """Read and validate a config, or raise an `InputError` that names the key at fault.

    Parameters
    ----------
    source
        The path of a YAML file, or a mapping with the same keys.
    *overrides
        Mappings that are merged into it in turn. They replace `masses`, `qubits`, `coils`, `experiments` and `sweep`
        whole.
    dotted
        Assignments like "halo.density=0.3 GeV/cm^3", which are made last. Each sets one key and leaves its
        neighbours.
    """
    if isinstance(source, Mapping):
        data, origin = _copied(source), None
    elif isinstance(source, str | os.PathLike):
        origin = Path(source)
        data = read_yaml(origin)
    else:
        raise InputError(f"a config is a path or a mapping, not {type(source).__name__}")
    for override in overrides:
        for key, value in _copied(override).items():
            data[key] = value if key in _REPLACED_WHOLE else _merged(data.get(key), value)
    for assignment in dotted:
        _assign(data, assignment)
    return validate(Config, data, origin)


def _assign(data: dict[str, Any], assignment: str) -> None:
    path, _, text = assignment.partition("=")
    *sections, key = path.split(".")
    for section in sections:
        if data.get(section) is None:
            data[section] = {}
        data = data[section]
        if not isinstance(data, dict):
            raise InputError(f"--config {path}: {section} holds no keys; give its whole value")
    data[key] = parse_yaml(text, f"--config {path}")


def flags(**sections: Mapping[str, object]) -> dict[str, dict[str, object]]:
    """Return an override that sets the given keys of each section, but for those whose value is None."""
    return {name: {k: v for k, v in values.items() if v is not None} for name, values in sections.items()}


def plan_config(
    source: ConfigSource, most_fields: int | None, experiment: str | None, qubits: str | None
) -> Config:
    """Load a config with the arguments of `hpdwind.plan` in place of its own keys, unless they are None."""
    return load_config(
        source, flags(select={"experiment": experiment, "qubits": qubits}, plan={"most_fields": most_fields})
    )


def search_config(
    source: ConfigSource,
    experiment: str | None,
    qubits: str | None,
    field: int | str | None,
    columns: Mapping[str, Any] | None,
    noise: str | None = None,
) -> Config:
    """Load a config with the arguments of a function that reads scans in place of its own keys.

    Parameters
    ----------
    source
        The path of a YAML file, or a mapping.
    experiment, qubits, field
        The keys of `select`. Here and below, None leaves the config's value.
    columns, noise
        The keys of `search` with these names.
    """
    choice = {"experiment": experiment, "qubits": qubits, "field": field}
    return load_config(source, flags(select=choice, search={"noise": noise, "columns": columns or None}))


def read_override(path: Path) -> dict[str, Any]:
    """Read a further config file, as an override for `load_config`.

    Its paths are made absolute, since they are relative to this file and not to the first.
    """
    data = read_yaml(path)

    def anchored(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(anchored, value))
        return str((path.parent / Path(value).expanduser()).absolute()) if isinstance(value, str) else value

    overlays = data["overlays"].values() if isinstance(data.get("overlays"), dict) else ()
    places = [(data.get("clock"), "spectrum"), (data.get("magnet"), "spectrum"), (data.get("search"), "data")]
    for section, key in [*places, *((overlay, "file") for overlay in overlays)]:
        if isinstance(section, dict) and key in section:
            section[key] = anchored(section[key])
    return data


def validate(model: type[AnySection], data: Any, origin: Path | None = None) -> AnySection:
    """Return `data` as a section of the class `model`, or raise an `InputError` for its first problem.

    `origin` is the file that the data came from. The message names it, and relative paths start at its folder.
    """
    try:
        return model.model_validate(data, context={"folder": origin.parent if origin else Path()})
    except ValidationError as error:
        problem = _describe(error.errors()[0])
        raise InputError(f"{origin}: {problem}" if origin else problem) from None


def _copied(value: Any) -> Any:
    return {key: _copied(item) for key, item in value.items()} if isinstance(value, Mapping) else value


def _merged(base: Any, override: Any) -> Any:
    if isinstance(base, dict) and isinstance(override, dict):
        return base | {key: _merged(base.get(key), value) for key, value in override.items()}
    return override


def _describe(error: Any) -> str:
    """Word one of pydantic's errors as "path.of.the.key: problem"."""
    cause = error.get("ctx", {}).get("error")
    path = [*error["loc"], cause.key] if isinstance(cause, NestedError) else error["loc"]
    parts = [f"[{part}]" if isinstance(part, int) else f".{part}" for part in path]
    key = "".join(part for part in parts if part not in (".[plain]", ".[keys]", ".[word]")).removeprefix(".")
    problem = cause or _WORDING.get(error["type"]) or error["msg"].replace("Input should", "must")
    return f"{key}: {problem}" if key else str(problem)
