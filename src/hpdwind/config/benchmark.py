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
    """With the axion's `mass` in rad/s."""

    mass: float


def build_benchmark(
    config: Config, scenario: Scenario | None = None, scan_duration: float | None = None
) -> BenchmarkCampaign:
    """`studies.benchmark` under the config's halo, clock and magnet, read out by the first `scenario` by default.

    A scan lasts T1, and then has to cross the benchmark's mass, unless it is given a `scan_duration`.
    """
    settings = config.studies.benchmark
    experiment = settings.experiment.model_copy(update={"scan_duration": scan_duration})
    (run,) = field_runs(experiment)
    low, high = mass_range_ev(run)
    if scan_duration is None and not low < settings.mass < high:
        raise InputError(f"studies.benchmark.mass: the benchmark's scan covers only {mass_text(low, high)}")
    campaign = build_campaign(config, experiment, run, scenario or next(iter(config.scenarios.values())))
    return BenchmarkCampaign(**vars(campaign), mass=settings.mass * RADIANS_PER_SECOND_PER_EV)
