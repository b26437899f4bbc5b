"""What a file states of its scans besides their samples, such as their start and their reference frequency."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .cf import as_times, unpacked
from .header_lines import parse_stated_quantity
from .series import Group, Series
from .times import Times, as_text

KEYS = {
    "start_time": "start_time",
    "reference_frequency": "reference_frequency",
    "initial_frequency": "initial_frequency",
    "rounding_step": "rounding_step",
    "is_averaged": "is_averaged",
    **dict.fromkeys(("magnetic_field", "b0"), "magnetic_field"),
    **dict.fromkeys(("cadence", "sample_rate", "sampling_rate"), "cadence"),
}
"""The key that a series or an attribute states, by its name in lower case."""

_OPTIONAL = ("magnetic_field", "cadence")  # these words often mean something else, which is then passed over


@dataclass(frozen=True)
class Stated:
    """What is stated of the `count` scans that are called `name`.

    It is looked for in their `own` attributes, and in the `groups`: theirs, and then those above. Their `place` is
    their number among the file's series of readings, and how many those are.
    """

    name: str
    count: int
    own: Mapping[str, Any]
    groups: Sequence[Group]
    place: tuple[int, int]

    def values(self, key: str, numbers: range) -> tuple[Sequence[Times | None], bool]:
        """Return the value of a `key` for the scans of these `numbers`, and whether several scans share one."""
        for group in self.groups:
            # A group above may have one value for each of the groups below it, if each of those is one scan.
            is_above = group is not self.groups[0]
            first, count = self.place if is_above and self.count == 1 else (0, self.count)
            places, is_shared = first + np.array(numbers), self.count > 1 or is_above
            for series in group.series if group.lines is None else ():
                if KEYS.get(series.name.lower()) != key:
                    continue
                if (size := math.prod(_text_shape(series))) in (1, count):
                    entries = _entries(series, places % size)
                    return [as_times(each, series) for each in entries], is_shared and size == 1
                if key not in _OPTIONAL:
                    raise InputError(f"{self.name}: {series.name} must hold one value, or one for each scan")
            for attributes in (self.own, group.attributes):
                for name, value in attributes.items():
                    if KEYS.get(str(name).lower()) == key and (size := np.size(value)):
                        chosen = np.ravel(value)[places * (size == count)]
                        unit = as_text(attributes.get(f"{name}_units", ""))
                        return [Times(each, unit) for each in chosen], is_shared and size == 1
        return [None] * len(numbers), False

    def quantities(self, key: str, numbers: range, unit: str = "Hz") -> list[float | None]:
        """Return the `values` of a `key` in this `unit`, or None for a scan that has none."""
        parse = cache(lambda text: parse_stated_quantity(self.name, key, text, unit))

        def quantity(stated: Times) -> float | None:
            try:
                # A number keeps all its digits, which text with a unit would not.
                if isinstance(stated.values, np.integer | np.floating) and math.isfinite(stated.values):
                    return parse(f"1 {stated.unit}") * float(stated.values)
                return parse(f"{as_text(stated.values)} {stated.unit}")
            except InputError:
                if key in _OPTIONAL:
                    return None
                raise

        return [each and quantity(each) for each in self.values(key, numbers)[0]]

    def truths(self, key: str, numbers: range) -> list[bool]:
        """Return the `values` of a `key` that is true or false, 1 or 0. It is false where it is not stated."""
        texts = (as_text(each.values) if each else "false" for each in self.values(key, numbers)[0])
        words = [text.lower().removesuffix(".0") for text in texts]
        if others := set(words) - {"true", "false", "1", "0"}:
            raise InputError(f"{self.name}: {key} must be true or false, not {others.pop()[:40]!r}")
        return [word in ("true", "1") for word in words]


def _text_shape(series: Series) -> tuple[int, ...]:
    """Return a series' shape without the last dimension along which classic NetCDF spells out a text."""
    is_letters = getattr(series.data, "dtype", None) == np.dtype("S1")
    is_named = series.dimensions and series.dimensions[-1].startswith("string")
    is_spelt = is_named or (is_letters and "_Encoding" not in series.attributes)
    return series.shape[:-1] if is_spelt else series.shape


def _entries(series: Series, places: Array) -> list[Any]:
    """Return the numbers or the texts at these neighbouring flat indices of a series."""
    index = np.unravel_index(places, shape) if (shape := _text_shape(series)) else ()
    box = series.read(*[slice(int(each.min()), int(each.max()) + 1) for each in index])
    values = box[None][(0 * places, *(each - each.min() for each in index))]
    if values.dtype == "S1" and values.ndim > 1:
        return [b"".join(letters) for letters in values.tolist()]
    return [row[0] for row in unpacked(values.reshape(len(places), 1), series)]
