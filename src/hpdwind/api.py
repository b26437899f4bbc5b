"""The public functions. Each imports what it needs, so that an MPI worker starts without xarray or Pint."""

import os
from collections.abc import Iterable, Mapping
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .config import ConfigSource
from .errors import InputError

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

    from .io.scans import Source


def forecast(config: ConfigSource) -> "xr.Dataset":
    """Compute the expected limits of a config in this process (Eq. 59 of arXiv:2310.07791).

    Parameters
    ----------
    config
        The path of a YAML config, or a mapping with the same keys.

    Returns
    -------
    The Dataset that the workflow writes to results/sensitivity.nc. Its `coupling_limit` is in 1/GeV, over the
    experiments, the readout scenarios, any swept settings, and the masses in eV.

    Raises
    ------
    InputError
        If the config cannot be used. The message names the key.

    Examples
    --------
    >>> import hpdwind
    >>> cell = {"height": "10 cm", "volume": "100 cm^3", "relaxation_time": "1000 s", "gradient": "1 / cm"}
    >>> config = {
    ...     "masses": ["73 neV"],
    ...     "qubits": {"ours": {"count": 100, "coherence_time": "1 ms", "modulation": "10 MHz"}},
    ...     "experiments": {"bench": cell | {"fields": ["0.05 T"], "integration_time": "1 month"}},
    ... }
    >>> print(f"{hpdwind.forecast(config).coupling_limit.item():.1e}")
    1.9e-12
    """
    from .config.load import load_config
    from .sensitivity.forecast import forecast

    return forecast(load_config(config))


def plan(
    config: ConfigSource,
    *,
    most_fields: int | None = None,
    experiment: str | None = None,
    qubits: str | None = None,
) -> dict[str, Any]:
    """Choose the fields, scan lengths and times that give the lowest worst limit over the config's masses.

    With stepped fields, choose the gradient, the scan's length, the coil's power and the time along the masses.

    Parameters
    ----------
    config
        A path or a mapping, with at least two masses and no sweep.
    most_fields
        The most fields to use, in place of the config's `plan.most_fields`.
    experiment
        The one experiment to plan. By default all are planned.
    qubits
        The readout scenario to plan for. By default it is the first.

    Returns
    -------
    The planned config as a mapping, which `forecast` takes.

    Raises
    ------
    InputError
        If the masses are out of the cell's reach. The message gives the range that is within it.

    Examples
    --------
    >>> import hpdwind
    >>> planned = hpdwind.plan("config/examples/plan.yaml", most_fields=2)
    >>> fields = planned["experiments"]["ultimate"]["fields"]
    >>> len(fields), sorted(fields[0])
    (2, ['field', 'integration_time', 'scan_duration'])
    """
    from .config.load import plan_config
    from .sensitivity.planning import plan

    return plan(plan_config(config, most_fields, experiment, qubits)).settings


def simulate(config: ConfigSource) -> "xr.Dataset":
    """Make synthetic scans, with all the config's noise and with the axion of its section `simulate`.

    Parameters
    ----------
    config
        A path or a mapping. Where it has several experiments or scenarios, its `select` chooses one.

    Returns
    -------
    A Dataset with `frequency(scan, time)` in Hz, each scan's `magnetic_field`, and with a site its `start_time`.
    With `simulate.record: lock_in` it has `X` and `Y` in V in place of the frequency. The same config always
    gives the same scans.

    Raises
    ------
    InputError
        If the config cannot be used.

    Examples
    --------
    >>> import hpdwind
    >>> hpdwind.simulate("config/examples/search.yaml").frequency.shape
    (100, 2001)
    """
    from .config.load import load_config
    from .simulation.from_config import simulation_dataset

    return simulation_dataset(load_config(config))


def search(
    config: ConfigSource,
    data: "Source | Iterable[Source]",
    *,
    experiment: str | None = None,
    qubits: str | None = None,
    field: int | str | None = None,
    noise: str | None = None,
    columns: Mapping[str, Any] | None = None,
) -> "xr.Dataset":
    """Clean scans, search them for an axion (Eq. 53), and set a limit at every mass that they cross.

    Parameters
    ----------
    config
        A path or a mapping, which describes the cell and the readout.
    data
        A Dataset, a file, a folder or a pattern, or several, in the order in which they were recorded.
    experiment, qubits
        Their names, where the config has several.
    field
        The one field of all scans: its number from 0, or its B0. By default each scan's own is found.
    noise
        "auto", "model" or "measured", in place of the config's `search.noise`.
    columns
        Keys of `search.columns`, for files that do not say how to read them.

    Returns
    -------
    A Dataset with `coupling_limit` and `local_significance` over the mass, and the tables `candidate_...`,
    `cut_...` and `scan_...`. Its attribute `warnings` keeps what the search warned of.

    Raises
    ------
    InputError
        If a file cannot be read, a scan is given twice, or over a tenth of the samples would be cut.

    Examples
    --------
    >>> import hpdwind
    >>> config = "config/examples/search.yaml"
    >>> found = hpdwind.search(config, hpdwind.simulate(config))
    >>> print(f"{found.candidate_mass[0].item():.4g} eV, vetoed: {found.candidate_veto[0].item() != ''}")
    7.3e-08 eV, vetoed: False
    """
    from .analysis.data import open_scans
    from .analysis.run import search_scans
    from .config.load import search_config
    from .config.selection import all_fields, selected_fields
    from .mpi import Comm

    settings = search_config(config, experiment, qubits, field, columns, noise)
    fields = selected_fields(settings), all_fields(settings)
    scans = open_scans(settings.search.columns, _checked_sources("data", data))
    return Comm().bcast(search_scans(settings, scans, *fields, Comm()))


def combine(results: "Source | Iterable[Source]") -> "xr.Dataset":
    """Join finished searches into one, as if all their scans had been searched at once.

    Parameters
    ----------
    results
        Results of `search` or of `combine`, as Datasets or paths, in the order of their scans. The first one's
        confidence, threshold and kind of limit apply.

    Returns
    -------
    A Dataset like that of `search`.

    Raises
    ------
    InputError
        If two of them hold the same scan, or differ in the normalisation or the halo.

    Examples
    --------
    >>> import hpdwind
    >>> config = "config/examples/search.yaml"
    >>> scans = hpdwind.simulate(config)
    >>> days = [hpdwind.search(config, scans.isel(scan=part)) for part in ([0, 1], [2, 3, 4])]
    >>> hpdwind.combine(days).sizes["scan"]
    5
    """
    from .analysis.combine import combine

    return combine(_checked_sources("results", results))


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
    columns: Mapping[str, Any] | None = None,
) -> "xr.Dataset":
    """Add an axion to scans, where their own frequency crosses its mass.

    Parameters
    ----------
    config, data, experiment, qubits, field, columns
        As for `search`.
    mass, coupling
        The axion's mass and its g_aNN, each with its unit, like "73 neV" and "1e-11 / GeV".
    seed
        A whole number from 0 up, which seeds the axion field's random amplitudes.

    Returns
    -------
    The scans as a Dataset, which `search` takes. It does not say what was added.

    Raises
    ------
    InputError
        If no scan crosses the mass, or an argument cannot be used.

    Examples
    --------
    >>> import hpdwind
    >>> config = "config/examples/search.yaml"
    >>> scans = hpdwind.simulate(config).isel(scan=slice(10))
    >>> salted = hpdwind.inject(config, scans, mass="72 neV", coupling="1e-10 / GeV")
    >>> print(f"{hpdwind.search(config, salted).candidate_mass[0].item():.4g}")
    7.2e-08
    """
    from .analysis.data import open_scans
    from .analysis.injection import salted
    from .config.load import search_config, validate
    from .config.search import AxionSettings
    from .io.write_scans import scans_dataset

    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed: must be a whole number from 0 up, not {repr(seed)[:60]}")
    axion = validate(AxionSettings, {"mass": mass, "coupling": coupling})
    settings = search_config(config, experiment, qubits, field, columns)
    scans = open_scans(settings.search.columns, _checked_sources("data", data))
    return scans_dataset(list(salted(settings, scans, axion.mass, axion.coupling, seed)), {})


def plot(result: "Source", kind: str | None = None) -> "Figure":
    """Draw a forecast or a search.

    Parameters
    ----------
    result
        A Dataset, a selection from one, or a path.
    kind
        A forecast has the figure "sensitivity", and with a sweep also "sweep". A search has "search" and
        "diagnostics". By default it is "sweep" where there is one, and else the first.

    Returns
    -------
    A Matplotlib figure. A notebook shows it, and its `savefig` writes it.

    Raises
    ------
    InputError
        If the result has no such figure, or a selection lacks what the figure needs.

    Examples
    --------
    >>> import hpdwind
    >>> figure = hpdwind.plot(hpdwind.forecast("config/examples/site.yaml"))
    >>> figure.axes[0].get_xlabel()
    'Axion mass $m_a$ [neV]'
    """
    from .io.files import read_dataset
    from .plots.catalogue import draw_result

    _check_source("result", result)
    return draw_result(read_dataset(Path(result)) if isinstance(result, str | os.PathLike) else result, kind)


def _check_source(argument: str, source: object) -> None:
    """Refuse anything but a path or a Dataset, in the name of this `argument`."""
    import xarray as xr

    if not isinstance(source, str | os.PathLike | xr.Dataset):
        raise InputError(f"{argument}: expected a path or an xarray Dataset, not {type(source).__name__}")


def _checked_sources(argument: str, sources: Any) -> "list[Source]":
    """Return one or several paths or Datasets as a list, and refuse anything else."""
    import xarray as xr

    is_several = isinstance(sources, Iterable) and not isinstance(
        sources, str | bytes | xr.Dataset | xr.DataArray
    )
    listed = list(sources) if is_several else [sources]
    for source in listed:
        _check_source(argument, source)
    return listed
