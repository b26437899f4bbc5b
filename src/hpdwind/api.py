"""The public functions. Each imports what it needs, so that an MPI worker starts without xarray or Pint."""

import os
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr

    from .config.model import Config
    from .formats.scans import Source
    from .pipeline.combine import Result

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
    from .config.selection import all_fields, selected_fields
    from .formats.scans import ScanFiles
    from .pipeline.parallel import World
    from .pipeline.search import search_scans

    settings = _chosen(config, experiment, qubits, field, noise)
    fields = selected_fields(settings), all_fields(settings)
    return World().share(search_scans(settings, ScanFiles(data), *fields, World()))


def combine(results: "Result | Iterable[Result]") -> "xr.Dataset":
    """One search result from several, given as Datasets or paths. A scan that two of them hold is refused."""
    from .pipeline.combine import combine

    return combine(results)


def inject(
    config: ConfigSource,
    data: "Source | Iterable[Source]",
    *,
    mass: str,
    coupling: str,
    seed: int = 1,
    experiment: str | None = None,
    qubits: str | None = None,
    field: int | str | None = None,
) -> "xr.Dataset":
    """The scans of `data` with an axion added."""
    from .config.load import validate
    from .config.search import Axion
    from .formats.scan_writing import scans_dataset
    from .formats.scans import ScanFiles
    from .pipeline.injection import salted

    axion, settings = (
        validate(Axion, {"mass": mass, "coupling": coupling}),
        _chosen(config, experiment, qubits, field),
    )
    return scans_dataset(list(salted(settings, ScanFiles(data), axion.mass, axion.coupling, seed)), {})


def _chosen(
    config: ConfigSource,
    experiment: str | None,
    qubits: str | None,
    field: int | str | None,
    noise: str | None = None,
) -> "Config":
    from .config.load import flags, load_config

    choice = {"experiment": experiment, "qubits": qubits, "field": field}
    return load_config(config, flags(select=choice, search={"noise": noise}))
