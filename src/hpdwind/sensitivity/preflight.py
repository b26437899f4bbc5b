"""The checks of a config as a whole, which come before anything is computed."""

import itertools

import numpy as np

from ..arrays import Array, Number
from ..config.apparatus import Scenario
from ..config.coverage import covered
from ..config.domain import warn_of_domain
from ..config.model import Config
from ..config.resolve import build_readout
from ..errors import InputError, mass_text, warn
from ..io.axion_limits import Exclusion, read_exclusion
from ..physics.other_limits import FIGURE_MARGIN
from ..physics.spectrum_table import SpectrumTable
from .grid import ParameterGrid

MAX_FORECAST_SAMPLES = 100_000_000
"""The most samples in one scan of a forecast. The window around a resonance can be the whole scan."""

LONGEST_SCAN = 20
"""The longest scan, in relaxation times. By then only 2e-9 of the magnons are left."""

MAX_KEPT_COVARIANCES = 256
"""The most points whose S and B are kept. Each takes up to 4 MB."""


def preflight(config: Config) -> ParameterGrid:
    """Check a config, and return its grid of points.

    What cannot be computed raises InputError, and what may not be meant gives a warning.
    """
    grid = ParameterGrid(config)
    if config.keep_covariances and ParameterGrid(config, config.keep_covariances).size > MAX_KEPT_COVARIANCES:
        raise InputError(
            f"keep_covariances: its masses × sweep × experiments × fields × qubits "
            f"may be at most {MAX_KEPT_COVARIANCES}"
        )
    for name, scenario in grid.swept.scenarios.items():
        if lacks_best_cadence(grid.swept, scenario):
            raise InputError(
                f"clock.variance_at_1s: must be above zero, or the perfect readout {name!r} has no best cadence"
            )
    _refuse_long_scans(grid)
    _warn_of_experiments(grid)
    _warn_of_idle_losses(grid.swept)
    return grid


def _fixed_cadence(grid: ParameterGrid) -> tuple[str, Number | None]:
    """Return the config key of the qubits' fixed cadence, and its value in Hz or None. A coil has no cadence."""
    key = "sweep.fixed_cadence" if "fixed_cadence" in grid.axes else "cadence"
    return key, grid.swept.fixed_cadence if grid.config.qubits else None


def _refuse_long_scans(grid: ParameterGrid) -> None:
    """Raise InputError if a scan outlasts its domain, or holds too many samples."""
    cadence_key, cadence = _fixed_cadence(grid)
    for name, by_scenario in grid.runs.items():
        for run in itertools.chain(*by_scenario):
            if np.any(run.scan_duration > LONGEST_SCAN * run.decay.lifetime):
                raise InputError(f"experiments.{name}.scan_duration: at most {LONGEST_SCAN} relaxation times")
            if cadence is not None and np.any(cadence * run.scan_duration > MAX_FORECAST_SAMPLES):
                raise InputError(
                    f"{cadence_key}: a window of {name!r} could hold {np.max(cadence * run.scan_duration):.3g} "
                    f"samples; the limit is {MAX_FORECAST_SAMPLES:.0e}"
                )


def _warn_of_experiments(grid: ParameterGrid) -> None:
    """Warn of each experiment whose domain cannot exist, that misses the masses, or that has too little data."""
    cadence_key, cadence = _fixed_cadence(grid)
    for name, by_scenario in grid.runs.items():
        runs = list(itertools.chain(*by_scenario))
        warn_of_domain(grid.swept, name, runs)
        mass_ranges = covered(runs)
        if not any(np.any((grid.masses_ev >= low) & (grid.masses_ev <= high)) for low, high in mass_ranges):
            ranges = ", ".join(mass_text(*mass_range) for mass_range in mass_ranges)
            warn(f"experiment {name!r} crosses none of the masses; it covers {ranges}")
        if cadence is not None and any(np.any(cadence * run.scan_duration <= 1) for run in runs):
            warn(f"{cadence_key}: too slow for two samples in a scan of {name!r}, which then gives no limit")
        if grid.config.experiments[name].is_stepped:
            if (crossings := min(np.min(run.crossings) for run in runs)) < 1:
                warn(
                    f"experiments.{name}.integration_time: suffices to cross only {100 * crossings:.3g}% of the masses "
                    "once, and the limits hold at none; narrow the range of masses, or take more time"
                )
        elif any(np.any(run.scans < 1 - 1e-9) for run in runs):
            warn(f"experiments.{name}.integration_time: leaves a field less than one whole scan")


def _warn_of_idle_losses(config: Config) -> None:
    """Warn of settings that only a predicted lifetime uses, where T1 is given or swept."""
    experiments, coils = config.experiments.values(), (config.coils or {}).values()
    if not any(each.is_predicted for each in experiments) and any(
        coil.load_temperature is not None for coil in coils
    ):
        warn("load_temperature: has an effect only with `relaxation_time: predicted`")
    for key in ("surface_relaxation_time", "leggett_takagi_time"):
        if any(getattr(each, key) is not None and not each.is_predicted for each in experiments):
            warn(f"{key}: has no effect, since the sweep replaces the predicted relaxation_time")


def lacks_best_cadence(config: Config, scenario: Scenario) -> bool:
    """Return whether the limit of a `scenario` would improve without end as sampling gets faster.

    That happens if the readout is perfect, the cadence is not fixed, and neither the clock nor the magnet has white
    noise. In a sweep, one such point is enough.
    """
    readout = build_readout(config, scenario)
    is_free = config.fixed_cadence is None or readout.continuous
    return is_free and bool(np.any(readout.perfect & ~has_white_noise(config)))


def has_white_noise(config: Config) -> Array:
    """Return whether the clock or the magnet has white frequency noise.

    A measured spectrum counts if its last density is above zero, because it is continued as a constant to higher
    frequencies. The result is an array if one of these settings is swept.
    """
    parts = config.clock, config.magnet
    tables = [SpectrumTable.unpack(part.spectrum.table) for part in parts if part.spectrum]
    return np.asarray(
        sum(part.variance_at_1s for part in parts) + sum(table.densities[-1] for table in tables) > 0
    )


def read_overlays(config: Config) -> list[Exclusion]:
    """Read the other limits that the config's `overlays` name, and warn of any that lie off the figure."""
    overlays = []
    for label, overlay in config.overlays.items():
        try:
            overlays.append(read_exclusion(overlay.file, overlay.convention, label))
        except InputError as error:
            raise InputError(f"overlays.{label}.file: {error}") from None
        low, high = min(overlays[-1].masses), max(overlays[-1].masses)
        if high < config.masses[0] / FIGURE_MARGIN or low > config.masses[-1] * FIGURE_MARGIN:
            warn(
                f"overlays.{label}.file: is not drawn, since its masses of {low:.3g} to {high:.3g} eV lie outside "
                f"the config's {config.masses[0]:.3g} to {config.masses[-1]:.3g} eV"
            )
    return overlays
