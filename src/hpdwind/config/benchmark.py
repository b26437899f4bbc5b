"""The paper's benchmark, from which every study, cross-check and validation starts."""

from dataclasses import dataclass

from ..errors import InputError, mass_text
from ..physics.apparatus import Campaign
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from .apparatus import Scenario
from .coverage import mass_range_ev
from .fields import field_runs
from .model import Config
from .resolve import build_campaign


@dataclass(frozen=True)
class BenchmarkCampaign(Campaign):
    """The benchmark's campaign, together with the `mass` (rad/s) of its axion."""

    mass: float


def build_benchmark(
    config: Config, scenario: Scenario | None = None, scan_duration: float | None = None
) -> BenchmarkCampaign:
    """Return the campaign of `studies.benchmark`, under the config's halo, site, clock and magnet.

    Parameters
    ----------
    config
        The loaded config.
    scenario
        The readout. Default: the config's first.
    scan_duration
        In s. By default a scan lasts T1, and an `InputError` is raised unless it crosses the benchmark's mass.
    """
    settings = config.studies.benchmark
    experiment = settings.experiment.model_copy(update={"scan_duration": scan_duration})
    (run,) = field_runs(experiment, scenario=scenario or next(iter(config.scenarios.values())))
    low, high = mass_range_ev(run)
    if scan_duration is None and not low < settings.mass < high:
        raise InputError(f"studies.benchmark.mass: the benchmark's scan covers only {mass_text(low, high)}")
    campaign = build_campaign(config, run)
    return BenchmarkCampaign(**vars(campaign), mass=settings.mass * RADIANS_PER_SECOND_PER_EV)
