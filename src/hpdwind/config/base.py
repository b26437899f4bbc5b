"""What all sections of the config share."""

import difflib
import glob
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args, get_origin

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationInfo,
    WithJsonSchema,
    model_validator,
)

from .. import units

MAX_POINTS = 5_000_000
"""The most values in a grid, and the most points in a forecast."""

SUM_TOLERANCE = 1e-6
"""By how much typed fractions may miss a sum of 1."""

Entry = TypeVar("Entry")


class NestedError(ValueError):
    """A problem with the `key` inside the section that is being validated. The message then names that key too."""

    def __init__(self, key: str | int, problem: str) -> None:
        super().__init__(problem)
        self.key = key


def reject_unknown(given: Iterable[Any], known: Iterable[str]) -> None:
    """Raise a `NestedError` for the first `given` key that is not `known`, with a hint at what was meant."""
    known = list(known)
    for key in given:
        if key not in known:
            close = difflib.get_close_matches(str(key).lower(), known, n=1, cutoff=0.55)
            hint = f"did you mean {close[0]!r}?" if close else f"the keys here are {', '.join(known)}"
            if str(key)[:1].isdigit():
                hint = "a decimal comma inside {...} splits a number in two: write a point"
            raise NestedError(str(key), f"unknown key; {hint}")


class Section(BaseModel):
    """A part of the config. It cannot be changed, it refuses unknown keys, and if empty it takes its defaults."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            reject_unknown(data, cls.model_fields)
            return {
                key: _spell(value, _words_of(cls.model_fields[key].annotation)) for key, value in data.items()
            }
        return {} if data is None else data


def _words_of(annotation: Any) -> list[str]:
    """Return the fixed words that a setting with this type `annotation` takes."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for part in get_args(annotation) for word in _words_of(part)]


def _spell(value: Any, words: Sequence[str]) -> Any:
    """Return a `value`, or each entry of a list, in lower case if that makes it one of the `words`.

    A word with capitals must be given exactly, since g_ann is another coupling than g_aNN.
    """
    if words and isinstance(value, list):
        return [_spell(entry, words) for entry in value]
    return value.lower() if isinstance(value, str) and value.lower() in words else value


def _checked_names(entries: Any) -> Any:
    if not isinstance(entries, Mapping):
        return entries
    for name in map(str, entries):
        if not name.strip() or not name.isprintable() or len(name) > 200:
            raise ValueError(f"the name {name[:40]!r} must be 1 to 200 printable characters")
    named = {str(name): entry for name, entry in entries.items()}
    if len(named) < len(entries):
        raise ValueError("two entries have the same name")
    return named


def resolve_path(path: Path, info: ValidationInfo) -> Path:
    """Return `path` as an absolute one. A relative path starts at the folder of the config that is being loaded."""
    return ((info.context or {}).get("folder", Path()) / path.expanduser()).absolute()


def resolve_pattern(pattern: Path, info: ValidationInfo) -> Path:
    """Return a path or a `pattern` as an absolute one. Brackets and stars in the config's own folder stay plain."""
    if (path := resolve_path(pattern, info)).exists():
        return path
    return glob.escape(str(resolve_path(Path(), info))) / pattern.expanduser()


Named = Annotated[dict[str, Entry], BeforeValidator(_checked_names), Field(min_length=1)]
"""Entries under names of the user's choice."""

RelativePath = Annotated[Path, AfterValidator(resolve_path)]
RelativePattern = Annotated[Path, AfterValidator(resolve_pattern)]


@dataclass(frozen=True)
class Grid:
    """A setting that takes a list of values, or a range {min, max, count, spacing}. `kind` is the values' quantity."""

    kind: units.QuantitySpec

    def parse(self, data: Any) -> "GridValues":
        """Return the sorted, distinct values of a list, a range or a single value, in the unit of `kind`."""
        if isinstance(data, GridValues):
            return data
        if isinstance(data, Mapping):
            return self._range(data)
        listed = list(data) if isinstance(data, list | tuple | np.ndarray) else [data]
        if not listed:
            raise ValueError("the list is empty")
        values = sorted({_parse_at(index, self.kind, value) for index, value in enumerate(listed)})
        return GridValues(values, [self.kind.text(value) for value in values])

    def _range(self, data: Mapping[str, Any]) -> "GridValues":
        reject_unknown(data, ("min", "max", "count", "spacing"))
        kinds = {"min": self.kind, "max": self.kind, "count": units.count(1, MAX_POINTS)}
        for key in kinds.keys() - data.keys():
            raise NestedError(key, "this key is required")
        low, high, count = (_parse_at(key, kind, data[key]) for key, kind in kinds.items())
        spacing = _spell(data.get("spacing", "log"), ("log", "linear"))
        if spacing not in ("log", "linear"):
            raise NestedError("spacing", "must be 'log' or 'linear'")
        if high < low or (high == low) != (count == 1) or np.isinf(high):
            raise NestedError("max", "must be finite and above min, or equal to it with a count of 1")
        if spacing == "log" and low <= 0:
            raise NestedError("min", "must be above zero, unless the range has 'spacing: linear'")
        values = (np.geomspace if spacing == "log" else np.linspace)(low, high, int(count))
        source = {"min": self.kind.text(low), "max": self.kind.text(high), "count": count, "spacing": spacing}
        return GridValues(np.unique(values.round() if self.kind.whole else values).tolist(), source)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        schema = {
            "type": ["array", "object", "string", "number"],
            "description": f"a list, or {{min, max, count, spacing}}; in units such as {self.kind.unit or 1}",
        }
        steps = BeforeValidator(self.parse), PlainSerializer(lambda grid: grid.source), WithJsonSchema(schema)
        return handler.generate_schema(Annotated[Any, *steps])


@dataclass(frozen=True)
class WordGrid:
    """A setting that takes a list of words, each of which must be one of the `allowed`."""

    allowed: tuple[str, ...]

    def parse(self, data: Any) -> "GridValues":
        """Return the sorted, distinct words of a list, or a single word."""
        listed = list(data) if isinstance(data, list | tuple | np.ndarray) else [data]
        if not listed:
            raise ValueError("the list is empty")
        for index, word in enumerate(listed := _spell(listed, self.allowed)):
            if not isinstance(word, str) or word not in self.allowed:
                raise NestedError(index, f"{word!r} must be {' or '.join(map(repr, self.allowed))}")
        words = sorted(set(map(str, listed)))
        return GridValues(words, words)

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        word = {"type": "string", "enum": list(self.allowed)}
        schema = {"anyOf": [{"type": "array", "items": word, "minItems": 1}, word]}
        steps = BeforeValidator(self.parse), PlainSerializer(lambda grid: grid.source), WithJsonSchema(schema)
        return handler.generate_schema(Annotated[Any, *steps])


class GridValues(tuple[Any, ...]):
    """The values of a `Grid` or `WordGrid`. `source` is the list or range that a stored config holds in their place."""

    source: Any

    def __new__(cls, values: Iterable[float | str], source: Any = None) -> "GridValues":
        """Make the tuple of the `values`, and remember the `source` from which they were parsed."""
        grid = super().__new__(cls, values)
        grid.source = source
        return grid


def default_grid(data: Any) -> Any:
    """Return a field whose default is the list or range `data`, which is parsed like a user's."""
    return Field(data, validate_default=True)


def parse_word_or_quantity(value: Any, word: str, kind: units.QuantitySpec, hint: str) -> float | str:
    """Return the `word` if the `value` spells it in any case, or else the value as a number in the unit of `kind`.

    If it is neither, the message of the ValueError ends with the `hint`.
    """
    if isinstance(value, str) and value.strip().lower() == word:
        return word
    try:
        return kind.parse(value)
    except ValueError as error:
        raise ValueError(f"{error}; {hint}") from None


def _parse_at(key: str | int, kind: units.QuantitySpec, value: Any) -> float:
    try:
        return kind.parse(value)
    except ValueError as error:
        raise NestedError(key, str(error)) from None
