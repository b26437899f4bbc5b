"""Records whose numbers may be arrays, so that one record stands for many settings at once."""

from collections.abc import Callable, Iterator
from functools import lru_cache, wraps
from typing import Any, Self, TypeVar

import numpy as np

from ..arrays import Array

_Result = TypeVar("_Result")
_SHARED_RESULTS = 384  # a search holds up to 128 scans at a time, and tries up to three fields for each


def shared(function: Callable[..., _Result]) -> Callable[..., _Result]:
    """Return the `function` with its latest results kept, for arguments that hold single numbers and no arrays."""
    cached = lru_cache(_SHARED_RESULTS)(function)

    @wraps(function)
    def call(*arguments: Any) -> _Result:
        try:
            hash(arguments)
        except TypeError:
            return function(*arguments)
        return cached(*arguments)

    return call


class Record:
    """The base of frozen dataclasses whose numbers may be arrays.

    All arrays in a record, and in the records inside it, broadcast against each other. `record[index]` indexes each
    of them, which selects some of the settings.
    """

    def map(self, function: Callable[[Array], Any]) -> Self:
        """Return a copy with `function` applied to each array, at any depth. Single numbers stay as they are."""

        def mapped(value: Any) -> Any:
            if isinstance(value, np.ndarray):
                return function(value) if value.ndim else value
            if isinstance(value, Record):
                return value.map(function)
            return tuple(map(mapped, value)) if isinstance(value, tuple) else value

        return type(self)(*map(mapped, self.values()))

    def values(self) -> list[Any]:
        """Return the dataclass's fields, in the order in which its constructor takes them."""
        return [getattr(self, name) for name in getattr(self, "__match_args__", ())]

    def leaves(self) -> Iterator[Any]:
        """Yield the name of the class and then each value, descending into inner records, in a fixed order."""
        yield type(self).__name__
        for value in self.values():
            for item in value if isinstance(value, tuple) else [value]:
                yield from item.leaves() if isinstance(item, Record) else [item]

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the shape that all arrays in the record broadcast to."""
        return np.broadcast_shapes(*(leaf.shape for leaf in self.leaves() if isinstance(leaf, np.ndarray)))

    def broadcast(self) -> Self:
        """Return a copy in which every array has the common `shape`, as indexing needs."""
        shape = self.shape
        return self.map(lambda values: np.broadcast_to(values, shape))

    def __getitem__(self, index: Any) -> Self:
        return self.map(lambda values: values[index])
