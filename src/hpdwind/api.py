"""The public functions. Each imports what it needs, so that an MPI worker starts without xarray or Pint."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

    from .formats.scans import Source

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]


def forecast(config: ConfigSource) -> "xr.Dataset":
    """The expected limits of a config (a path or a mapping), computed in this process.

    The Dataset is the one that the workflow writes to results/sensitivity.nc.
    """
    from .config.load import load_config
    from .pipeline.forecast import forecast

    return forecast(load_config(config))


def simulate(config: ConfigSource) -> "xr.Dataset":
    """Synthetic scans from the config's `simulate` section, as frequency(scan, time) in Hz."""
    from .config.load import load_config
    from .pipeline.simulate import simulation_dataset

    return simulation_dataset(load_config(config))


def search(
    config: ConfigSource,
    data: "Source | Iterable[Source]",
    *,
    experiment: str | None = None,
    qubits: str | None = None,
    field: int | str | None = None,
    noise: str | None = None,
) -> "xr.Dataset":
    """Search scans for an axion, and set limits at every mass that they cross.

    `data` is a path or a Dataset, or several. The keywords override the config's `select` and `search.noise`.
    """
    from .config.load import flags, load_config
    from .config.selection import selected_campaign
    from .formats.scans import ScanFiles
    from .pipeline.parallel import World
    from .pipeline.search import search_scans

    choice = {"experiment": experiment, "qubits": qubits, "field": field}
    settings = load_config(config, flags(select=choice, search={"noise": noise}))
    campaign = selected_campaign(settings)
    return World().share(search_scans(settings, ScanFiles(data), campaign, World()))
