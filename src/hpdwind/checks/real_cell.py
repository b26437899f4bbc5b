"""The search with its default settings, on independently made scans with the faults of a cell that can be built.

Each fault is searched once without axions, which gives the false candidates and the expected limit. Further campaigns,
with other noise, hold axions at twice that limit.

The bounds allow for chance at a true rate of 7% of excluded axions, and at a true share of 80% of g². The best
possible limit is the forecast for the true domain, with the noise that the fault adds and the samples that it spoils.
For clean scans it is their search with `noise: model`.
"""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import stats

from ..analysis.data import open_scans
from ..analysis.run import search_scans
from ..config.load import load_config
from ..config.model import Config
from ..config.real_cell import RealCell
from ..config.selection import all_fields, selected_fields
from ..errors import InputError, InputWarning
from ..mpi import Comm
from ..variables import normalisation_attributes, variable
from .real_cell_cost import best_limit
from .real_cell_faults import RECIPES
from .real_cell_other_faults import OTHER_RECIPES
from .real_cell_scans import HERTZ_PER_EV, Array, Axion
from .verdict import FALSE_ALARM, Criteria, verdict

ALL_RECIPES = RECIPES | OTHER_RECIPES

_INJECTED = 2.0  # times the expected limit
_MAX_EXCLUDED = 0.07  # the rate at which true axions may be excluded
_MAX_LOST = 0.2  # of g²
_ENOUGH_AXIONS = 200  # with fewer, chance alone may lose more of g² than that
_MAX_FALSE_SIGMAS = 3.0  # global, of a candidate that survives in noise
_MAX_COST, _MAX_CLEAN_COST = 1.5, 1.05  # the expected limit over the best possible
# About two line widths, in eV. A search with no mass so near says nothing of an axion.
_NEAR = 2.0 / HERTZ_PER_EV
_SEEDS = 10**5  # for each of the config's, more than there can be campaigns

_COLUMNS = {
    "refusal": "why a search failed, if one did",
    "highest_survivor": "global significance of the highest unvetoed candidate in noise",
    "cost": "expected limit over the best that the fault allows, median over the masses",
    "is_excused": "whether the search has warned of the fault, where that is enough",
    "axions": "axions that were injected and searched",
    "excluded": "fraction of them that are excluded",
    "recovered": "mean of the estimated g^2 over the true one",
    "recovered_error": "its standard error",
    "max_excluded": "largest fraction of excluded axions that passes",
    "min_recovered": "smallest recovered fraction of g^2 that passes",
    "max_cost": "largest cost that passes",
}


class _Campaign(NamedTuple):
    """The scans of the recipe of this `name`, with room for so many `places`, and with these `axions` injected."""

    name: str
    places: int
    seed: int
    axions: Sequence[Axion] = ()


class _Found(NamedTuple):
    """What a search says at some masses, in arrays of the shape (masses,) that are NaN where it says nothing.

    The limits are in 1/GeV, and the estimates of g² in 1/GeV². A search that failed has only its `refusal`.
    """

    expected_limits: Array
    limits: Array
    squares: Array
    highest_survivor: float = np.nan
    warnings: str = ""
    refusal: str = ""


def run(config: Config, comm: Comm) -> xr.Dataset:
    """Check the coverage, the signal, the candidates and the cost under each fault, and return the verdict."""
    settings = config.validation
    return validate(list(ALL_RECIPES), settings.real_cell, comm, settings.seed, settings.amplitude_factor)


def validate(
    names: Sequence[str], sizes: RealCell, comm: Comm, seed: int = 1, amplitude_factor: float = 1.0
) -> xr.Dataset:
    """Return the verdict on the recipes of these `names`, with what was measured over the dimension `recipe`.

    The `amplitude_factor` scales the injected signal, to show that the validation can fail.
    """
    places, first_seed = min(sizes.axions, sizes.axions_per_campaign), seed * _SEEDS
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        best = comm.map(lambda name: _best_limits(_Campaign(name, places, first_seed)), names)
        nulls = comm.map(lambda name: _search(_Campaign(name, places, first_seed)), names)
        campaigns = [
            _Campaign(name, places, first_seed + 1 + number, axions)
            for name, null in zip(names, nulls, strict=True)
            for number, axions in enumerate(_share_axions(name, null.expected_limits, sizes.axions))
        ]
        found = comm.map(lambda campaign: _search(campaign, amplitude_factor), campaigns)
    rows = [
        _row(
            name, null, limits, [pair for pair in zip(campaigns, found, strict=True) if pair[0].name == name]
        )
        for name, null, limits in zip(names, nulls, best, strict=True)
    ]
    table = xr.Dataset(
        {key: variable("recipe", [row[key] for row in rows], "1", text) for key, text in _COLUMNS.items()},
        coords={"recipe": variable("recipe", list(names), "1", "fault")},
    )
    return verdict(_criteria(table)).merge(table).assign_attrs(normalisation_attributes("corrected"))


def _best_limits(campaign: _Campaign) -> Array:
    """Return the lowest expected limits in 1/GeV that the fault of a `campaign` allows, shape (places,).

    Clean scans are held to a few percent, by which the forecast of an endless cadence is already too good for them.
    Their best is therefore a search of the same scans that takes nothing from the data but the mean.
    """
    if campaign.name == "clean":
        return _search(campaign, noise="model").expected_limits
    return best_limit(ALL_RECIPES[campaign.name], campaign.places)


def _share_axions(name: str, expected_limits: Array, count: int) -> list[list[Axion]]:
    """Return `count` axions in a list for each campaign, at those masses of a recipe that have `expected_limits`."""
    recipe = ALL_RECIPES[name]
    pairs = zip(recipe.axion_masses(len(expected_limits)), expected_limits, strict=True)
    if not (distinct := [Axion(mass, _INJECTED * limit) for mass, limit in pairs if np.isfinite(limit)]):
        return []
    axions, together = (distinct * count)[:count], len(distinct) if recipe.is_stepped else 1
    return [axions[start : start + together] for start in range(0, count, together)]


def _search(campaign: _Campaign, amplitude_factor: float = 1.0, noise: str = "auto") -> _Found:
    """Search a campaign, and return what is found at the masses of its axions, or else at all its places."""
    recipe = ALL_RECIPES[campaign.name]
    masses = [axion.mass for axion in campaign.axions] or recipe.axion_masses(campaign.places)
    axions = [Axion(mass, amplitude_factor * coupling) for mass, coupling in campaign.axions]
    settings, data = recipe.make(axions, campaign.seed, campaign.places)
    config, alone = load_config(settings | {"search": settings.get("search", {}) | {"noise": noise}}), Comm()
    try:
        scans = open_scans(config.search.columns, [data])
        result = alone.bcast(search_scans(config, scans, selected_fields(config), all_fields(config), alone))
    except (InputError, np.linalg.LinAlgError) as error:
        unknown = np.full(len(masses), np.nan)
        return _Found(unknown, unknown, unknown, refusal=f"{type(error).__name__}: {error}")
    names = ["expected_limit", "coupling_limit", "coupling_squared"]
    near = result[names].reindex(mass=masses, method="nearest", tolerance=_NEAR)
    expected, limits, squares = (near[name].values for name in names)
    survivors = result.candidate_global_significance.values[result.candidate_veto.values == ""]
    return _Found(expected, limits, squares, survivors.max(initial=0), result.attrs["warnings"])


def _row(
    name: str, null: _Found, best_limits: Array, injected: Sequence[tuple[_Campaign, _Found]]
) -> dict[str, float | str]:
    """Return one recipe's values of the `_COLUMNS`, from its searches without and with axions."""
    searches, excuse = [null, *(found for _, found in injected)], ALL_RECIPES[name].excuse
    couplings, limits, squares = np.reshape(
        [
            (axion.coupling, limit, square)
            for campaign, found in injected
            for axion, limit, square in zip(campaign.axions, found.limits, found.squares, strict=True)
            if not found.refusal
        ],
        (-1, 3),
    ).T
    # An axion at whose mass the search says nothing is not excluded, but all its signal is lost.
    count, recovered = len(couplings), np.nan_to_num(squares / couplings**2)
    error = stats.sem(recovered) if count > 1 else np.nan
    by_chance = stats.t.isf(FALSE_ALARM, count - 1) * error if count < _ENOUGH_AXIONS else 0
    return {
        "refusal": next((found.refusal for found in searches if found.refusal), ""),
        "highest_survivor": null.highest_survivor,
        "cost": np.median(np.nan_to_num(null.expected_limits / best_limits, nan=np.inf, posinf=np.inf)),
        "is_excused": excuse is not None and all(excuse in found.warnings for found in searches),
        "axions": count,
        "excluded": np.mean(limits < couplings) if count else np.nan,
        "recovered": recovered.mean() if count else np.nan,
        "recovered_error": error,
        "max_excluded": stats.binom.isf(FALSE_ALARM, count, _MAX_EXCLUDED) / count if count else np.nan,
        "min_recovered": 1 - np.fmax(_MAX_LOST, by_chance),
        "max_cost": _MAX_CLEAN_COST if name == "clean" else _MAX_COST,
    }


def _criteria(table: xr.Dataset) -> Criteria:
    """Return the criteria of all recipes, from the `table` of their `_COLUMNS`."""
    criteria: Criteria = {}
    for name in table.recipe.values:
        row = {key: table[key].sel(recipe=name).item() for key in _COLUMNS}
        criteria |= {
            f"{name}: whether a search was refused": (bool(row["refusal"]), 0),
            f"{name}: global significance of the highest surviving candidate": (
                row["highest_survivor"],
                _MAX_FALSE_SIGMAS,
            ),
            f"{name}: expected limit over the best possible": (row["cost"], row["max_cost"]),
        }
        if not row["is_excused"]:
            criteria |= {
                f"{name}: share of true axions excluded": (row["excluded"], row["max_excluded"]),
                f"{name}: share of g^2 lost": (1 - row["recovered"], 1 - row["min_recovered"]),
            }
    return criteria
