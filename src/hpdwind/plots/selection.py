"""Checks of a user's selection from a result, which restore the shape that the figures expect.

Selecting one value removes a dimension, which can be put back. Anything else that a figure needs and does not
find raises an InputError that names it.
"""

import json
from collections.abc import Collection, Mapping

import xarray as xr

from ..errors import InputError
from ..variables import swept_dimensions

Shapes = Mapping[str, tuple[str, ...]]
"""The names of variables, each with its dimensions."""

_CURVE_DIMENSIONS = ("experiment", "qubits", "mass")
_MAY_BE_EMPTY = ("candidate", "cut", "region", "step")  # a whole search can have none of these


def select_from_search(
    result: xr.Dataset, kind: str, shapes: Shapes, attribute: str, not_all_nan: Collection[str]
) -> xr.Dataset:
    """Return the variables that a figure of a search needs, with all their dimensions and by rising mass.

    Parameters
    ----------
    result
        A search, or a selection from one.
    kind
        The figure's name, for the messages.
    shapes
        The variables that it needs, `mass` among them.
    attribute
        The attribute that it needs.
    not_all_nan
        The variables that need at least one value.
    """
    _require_variables(result, kind, shapes)
    if attribute not in result.attrs:
        raise _refusal(kind, f"the attribute {attribute}, which this result lacks")
    variables = {name: _with_dimensions(result, kind, name, shape) for name, shape in shapes.items()}
    selection = xr.Dataset(variables, attrs=result.attrs)
    _refuse_empty_dimensions(selection, kind)
    for name in not_all_nan:
        if selection[name].isnull().all():
            raise _refusal(kind, f"a value of {name}, which is NaN throughout this selection")
    return _sorted_by(selection, ["mass"])


def select_from_forecast(result: xr.Dataset, kind: str) -> xr.Dataset:
    """Return a forecast's limits over (experiment, qubits, swept settings..., mass), by rising mass and settings.

    `kind` is the figure's name. Only the figure "sweep" needs the values of the swept settings.
    """
    _require_variables(result, kind, ["coupling_limit", *_CURVE_DIMENSIONS])
    # Without the values of a swept confidence, the title would claim the default level.
    if "confidence" in (json.loads(result.attrs.get("config", "{}")).get("sweep") or ()):
        _require_variables(result, kind, ["confidence"])
    settings = swept_dimensions(result) if kind == "sweep" else []
    _require_variables(result, kind, settings)
    labels = {name: _with_dimensions(result, kind, name, (name,)) for name in (*_CURVE_DIMENSIONS, *settings)}
    shape = ("experiment", "qubits", *swept_dimensions(result), "mass")
    limits = {
        name: _with_dimensions(result, kind, name, shape)
        for name in ("coupling_limit", "median_limit")
        if name in result
    }
    if "confidence" in result.variables:
        labels["confidence"] = result.variables["confidence"]
    selection = xr.Dataset(limits, labels, result.attrs)
    _refuse_empty_dimensions(selection, kind)
    return _sorted_by(selection, ["mass", *settings])


def _refusal(kind: str, need: str) -> InputError:
    return InputError(f"the figure {kind!r} needs {need}")


def _require_variables(result: xr.Dataset, kind: str, names: Collection[str]) -> None:
    if missing := [name for name in names if name not in result.variables]:
        raise _refusal(kind, f"{', '.join(missing)}, which this result lacks")


def _with_dimensions(result: xr.Dataset, kind: str, name: str, dimensions: tuple[str, ...]) -> xr.Variable:
    """Return the variable `name` over `dimensions`. One that was selected away comes back with length 1."""
    variable = result.variables[name].to_base_variable()
    selected_away = {dimension for dimension in dimensions if result.sizes.get(dimension, 1) == 1}
    if {*variable.dims, *selected_away} != set(dimensions):
        wanted, found = (", ".join(map(str, each)) for each in (dimensions, variable.dims))
        raise _refusal(kind, f"{name} over ({wanted}), but this result has it over ({found})")
    return variable.set_dims(dimensions)


def _refuse_empty_dimensions(selection: xr.Dataset, kind: str) -> None:
    for dimension, size in selection.sizes.items():
        if not size and dimension not in _MAY_BE_EMPTY:
            raise _refusal(kind, f"at least one value of {dimension}, and this selection has none")


def _sorted_by(selection: xr.Dataset, names: list[str]) -> xr.Dataset:
    """Sort along those of the dimensions `names` that are out of order. A large result is otherwise not copied."""
    unsorted = [name for name in names if not selection.indexes[name].is_monotonic_increasing]
    return selection.sortby(unsorted) if unsorted else selection
