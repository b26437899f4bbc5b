"""Synthetic scans, with every noise source and perhaps an axion."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..arrays import Array
from ..config.coverage import mass_range
from ..config.load import ConfigSource, load_config
from ..config.model import Config
from ..config.search import Axion, Simulate
from ..config.selection import Apparatus
from ..errors import InputError, mass_text, warn
from ..fisher.limit import evaluate
from ..fisher.points import make_points
from ..formats.scan_arrays import write_scans
from ..formats.scan_table import write_table
from ..physics.constants import RADIANS_PER_SECOND_PER_EV
from ..physics.halo import Halo
from ..physics.noise import noise_at
from ..physics.scan import Scan
from ..physics.signal import Resonance
from ..variables import variable
from ..version import provenance

MOST_SAMPLES = 10**7
"""In one simulated scan."""


@dataclass(frozen=True)
class SimulatedScans(Sequence[Scan]):
    """Each scan has its own random stream, so any rank can make any of them."""

    apparatus: Apparatus
    settings: Simulate
    cadence: float
    axions: Sequence[Axion] = ()
    stream: tuple[int, ...] = ()

    @classmethod
    def of(cls, config: Config) -> "SimulatedScans":
        apparatus, axion = Apparatus.selected(config), config.simulate.axion
        run = apparatus.run
        low, high = mass_range(run)
        crossed = axion is not None and low < axion.mass < high
        if axion and not crossed:
            warn(f"simulate.axion.mass: the scans cross only {mass_text(low, high)}")
        cadence = config.cadence
        if not cadence:
            middle = run.cell.frequency(run.scan_duration / 2)
            point = make_points(
                middle, run.scan_duration, 0, run.cell, apparatus.readout, apparatus.stability
            )
            cadence = float(f"{evaluate(point, apparatus.sky.winds())['cadence']:.3g}")
        if not 2 <= cadence * run.scan_duration <= MOST_SAMPLES:
            raise InputError(
                f"cadence: a scan needs 2 to {MOST_SAMPLES:.0e} samples, not {cadence * run.scan_duration:.3g}"
            )
        return cls(apparatus, config.simulate, cadence, [axion] if axion else [])

    def __len__(self) -> int:
        return self.settings.scans

    def __getitem__(self, number: Any) -> Any:
        number = range(len(self))[number]
        apparatus, settings, run = self.apparatus, self.settings, self.apparatus.run
        random = np.random.default_rng((settings.seed, *self.stream, number))
        cell = replace(
            run.cell,
            relaxation_time=run.cell.relaxation_time
            * np.exp(settings.relaxation_time_jitter * random.normal()),
        )
        start_height = cell.height * max(1 - settings.height_jitter * abs(random.normal()), 0.5)
        delay = cell.crossing_time(cell.bottom_frequency * (1 + cell.gradient * start_height))
        times = np.arange(int(run.scan_duration * self.cadence) + 1) / self.cadence
        mean = cell.frequency(times + delay)

        noise = noise_at(cell, apparatus.readout, apparatus.stability, mean, 1 / self.cadence)
        steps, errors = random.normal(size=(2, len(times))) * np.sqrt(
            [noise.per_difference, noise.per_sample]
        )
        shift = np.cumsum(steps) - steps[0] + errors
        site = apparatus.sky.site
        start = site.start.timestamp() + number * float(run.period) if site else None
        for axion in self.axions:
            resonance = Resonance(cell, axion.mass * RADIANS_PER_SECOND_PER_EV)
            crossing = float(cell.crossing_time(resonance.mass) - delay)
            if np.isfinite(crossing):
                halo = apparatus.sky.halo_at(
                    None if start is None else start + np.clip(crossing, 0, times[-1])
                )
                shift += axion.coupling * _axion_shift(resonance, halo, times - crossing, random)
        return Scan(f"simulated scan {number}", times, (mean + shift) / (2 * np.pi), start=start)


def _axion_shift(resonance: Resonance, halo: Halo, times: Array, random: np.random.Generator) -> Array:
    """One realisation at g = 1/GeV. Beyond 99.9% of the signal, the ringing is left out."""
    step = (times[1] - times[0]) * resonance.sweep_rate
    reach = resonance.lead * halo.energy_range[1] + max(2 * step, 200 / step)
    near = np.flatnonzero(np.abs(times * resonance.sweep_rate) < reach)
    speeds = int(
        32 + np.minimum(resonance.lead * halo.energy_spread * 12 * np.minimum(1 / step + 1, 20), 4000)
    )
    amplitudes = random.normal(size=2 * speeds * len(halo.components))
    settled = resonance.signal_factor(halo, np.array(1e12) / resonance.sweep_rate, speeds) @ amplitudes
    shift = np.where(times > 0, settled, 0.0)
    for part in np.array_split(near, 1 + len(near) * speeds // 2**20):
        shift[part] = resonance.signal_factor(halo, times[part], speeds) @ amplitudes
    return shift - shift[0]


def _attributes(config: Config) -> dict[str, str]:
    return {"config": json.dumps(config.plain("select", "simulate"), ensure_ascii=False)}


def simulate(config: ConfigSource) -> xr.Dataset:
    """Synthetic scans from the config's `simulate` section, as frequency(scan, time) in Hz."""
    settings = load_config(config)
    scans = list(SimulatedScans.of(settings))
    dataset = xr.Dataset(
        {
            "frequency": variable(
                ("scan", "time"), [scan.frequencies for scan in scans], "Hz", "precession frequency"
            )
        },
        coords={"time": variable("time", scans[0].times, "s", "time from the start of the scan")},
        attrs=_attributes(settings) | provenance(),
    )
    if settings.site:
        starts = [scan.start for scan in scans]
        dataset["start_time"] = variable("scan", starts, "seconds since 1970-01-01", "start of the scan, UTC")
    return dataset


def write_simulation(config: Config, path: Path) -> list[Path]:
    """One NetCDF file, or for NAME.csv one file NAME-0000.csv for each scan."""
    scans = SimulatedScans.of(config)
    if path.suffix.lower() != ".csv":
        write_scans(path, scans, _attributes(config))
        return [path]
    paths = [path.with_stem(f"{path.stem}-{number:04}") for number in range(len(scans))]
    for each, scan in zip(paths, scans, strict=True):
        write_table(each, scan)
    return paths
