"""An xarray Dataset, which takes the place of a file in Python."""

import numpy as np
import xarray as xr

from ..series import Group, Series


def read_dataset(dataset: xr.Dataset) -> Group:
    """Return a Dataset's variables and attributes as the root group of a file."""
    group = Group(attributes=dataset.attrs)
    for name, each in dataset.variables.items():
        attributes, packing = dict(each.attrs), each.encoding
        if "scale_factor" in packing or "add_offset" in packing:
            # xarray has unpacked the values, but not their range.
            factor, offset = packing.get("scale_factor", 1), packing.get("add_offset", 0)
            ranges = {key: value for key, value in each.attrs.items() if key.startswith("valid_")}
            attributes |= {key: np.multiply(value, factor) + offset for key, value in ranges.items()}
            attributes["resolution"] = abs(factor) * (np.dtype(packing.get("dtype", float)).kind in "iu")
        group.series.append(Series(str(name), each, attributes, tuple(map(str, each.dims))))
    return group
