"""The attributes by which the CF conventions mark missing values, pack numbers, and name a calendar."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from .series import Series
from .times import Times, as_text

_UNWRITTEN = 9.969209968386869e36  # NetCDF's own fill value


def as_times(values: Any, series: Series) -> Times:
    """Return some `values` of a `series` with its unit and its calendar."""
    return Times(values, series.title.unit, as_text(series.attributes.get("calendar", "standard")))


def number_attribute(attributes: Mapping[str, Any], key: str, default: float) -> float:
    """Return the number that these `attributes` give under a `key`, or else the `default`."""
    value = np.ravel(attributes.get(key, default))
    return float(value[0]) if value.size and value.dtype.kind in "fiu" else default


def masked(raw: Array, series: Series) -> list[Array]:
    """Return the rows with NaN for CF's fill values and beyond its valid range. A row without any keeps its type."""
    attributes = series.attributes
    given = (np.ravel(attributes.get(key, ())) for key in ("_FillValue", "missing_value", "valid_range"))
    fills, others, valid = (each if each.dtype.kind in "fiu" else np.empty(0) for each in given)
    low, high = valid if len(valid) == 2 else (-np.inf, np.inf)
    missing = raw < number_attribute(attributes, "valid_min", low)
    missing |= raw > number_attribute(attributes, "valid_max", high)
    for fill in (*fills, *others, _UNWRITTEN):
        missing |= raw == (raw.dtype.type(fill) if raw.dtype.kind == "f" and raw.itemsize > 2 else fill)
    if raw.dtype == np.int64:
        missing |= raw <= np.iinfo(np.int64).min + 2  # xarray's missing time, and NetCDF's unwritten one
    return [
        np.where(gaps, np.nan, row) if gaps.any() else row for row, gaps in zip(raw, missing, strict=True)
    ]


def unpacked(raw: Array, series: Series) -> list[Array]:
    """Return the rows masked, and with CF's scale_factor and add_offset applied."""
    if raw.dtype.kind not in "fiu":
        return list(raw)
    factor = number_attribute(series.attributes, "scale_factor", 1.0)
    offset, rows = number_attribute(series.attributes, "add_offset", 0.0), masked(raw, series)
    return rows if (factor, offset) == (1, 0) else [row.astype(float) * factor + offset for row in rows]
