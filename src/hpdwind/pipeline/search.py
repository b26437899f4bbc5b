"""The steps of a search, which the workflow runs as separate jobs and `search` in one process."""

from collections.abc import Sequence

import xarray as xr

from ..arrays import Array
from ..config.model import Config
from ..likelihood.baseline import FEWEST_SAMPLES, fit_baseline
from ..likelihood.null import check_null
from ..likelihood.result import candidates, per_mass
from ..likelihood.settings import SearchSettings
from ..likelihood.sums import MassGrid, add_scan, merge_sums
from ..likelihood.survey import examine, grid_of, survey
from ..physics.apparatus import Campaign
from ..physics.scan import Scan
from ..variables import normalisation_attributes, stored_warnings, with_warnings
from ..version import provenance
from .parallel import World


def search_scans(
    config: Config, scans: Sequence[Scan], campaign: Campaign, world: World
) -> xr.Dataset | None:
    """The whole search. Only the root has its result."""
    surveyed = world.share(survey_scans(config, scans, campaign, world))
    own = range(len(scans))[world.rank :: world.size]
    sums = sum_scans(scans, own, grid_of(surveyed), campaign, settings_of(config).measured_noise)
    world.fold(sums, merge_sums)
    return conclude(config, surveyed, sums) if world.is_root else None


def settings_of(config: Config) -> SearchSettings:
    masses = config.search.masses
    return SearchSettings(config.search.noise == "measured", (masses.min, masses.max) if masses else None)


def survey_scans(
    config: Config, scans: Sequence[Scan], campaign: Campaign, world: World
) -> xr.Dataset | None:
    """The first pass. Only the root has its result, and warns."""
    findings = world.map(lambda number: examine(scans[number], campaign.apparatus), range(len(scans)))
    return survey(findings, campaign, settings_of(config)) if world.is_root else None


def sum_scans(
    scans: Sequence[Scan], numbers: range, grid: MassGrid, campaign: Campaign, measured_noise: bool = False
) -> Array:
    sums = grid.empty_sums()
    for number in numbers:
        scan = scans[number]
        if len(scan.times) >= FEWEST_SAMPLES:
            add_scan(
                sums, grid, number, scan, fit_baseline(scan, campaign.apparatus, measured_noise), campaign
            )
    return sums


def conclude(config: Config, surveyed: xr.Dataset, sums: Array) -> xr.Dataset:
    result = per_mass(sums, grid_of(surveyed), config.confidence)
    result = result.assign(candidates(result, sums, config.search.threshold)).assign(
        surveyed.drop_dims("grid")
    )
    check, complaints = check_null(result)
    earlier = [*stored_warnings(surveyed), *stored_warnings(result)]
    result = with_warnings(result.assign(check).assign_attrs(warnings="\n".join(earlier)), complaints)
    return result.assign_attrs(
        provenance(),
        **normalisation_attributes(config.normalisation),
        config=config.as_json("select", "search"),
    )
