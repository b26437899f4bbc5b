"""The masses that a search tests: evenly spaced in ln m, and just close enough to resolve an axion's peak.

The grid is chosen from the config and the cadence, so the sums of different scans can be added mass by mass.

The masses are exp(k × step) eV for whole numbers k, and the step is 1e-5 times a power of two. It is the largest at
which an axion halfway between two masses loses at most a tenth of its test statistic. It therefore depends on the
cadence, and on the config's cell, halo, readout and noise.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import matmul_toeplitz

from ...arrays import Array, Number
from ...physics.apparatus import Campaign, Fields
from .template import Template

PEAK_LOSS = 0.1
"""The largest fraction of its test statistic that a weak axion may lose by lying halfway between two masses."""

_BASE_STEP = 1e-5  # in ln m; every grid's spacing is this times a power of two, so that grids share masses
_REFERENCE_BASE = 4.0  # references are its powers, so that small changes of the cadence leave them alone
_MAX_OFFSETS = 128  # a peak is averaged over so many positions of the resonance between two samples
_MISSES = 14  # the number of distances from the axion's mass at which the peak's shape is computed
_MAX_SLOW_SAMPLES = 128  # into which a slow crossing is binned; its peak is many of them wide
_TRACE_MARGIN = 2  # a factor on the reference, which allows for a longer T1 or a stronger wind


Indices = tuple[float, float]
"""The lowest and the highest index of the grid that are wanted. They may be infinite."""


@dataclass(frozen=True)
class MassGrid:
    """The masses exp(index × `step`) eV for all whole indices, and the unit of g² in the sums at these masses.

    `step` is the spacing in ln m. `reference` (GeV²) is an upper bound on the eigenvalues of B⁻¹S at g = 1/GeV, and
    the sums use the dimensionless amplitude A = g² × reference.
    """

    step: float
    reference: float

    def masses_ev(self, indices: Array) -> Array:
        """Return the masses (eV) at the given `indices`."""
        return np.exp(indices * self.step)

    def fractional_index(self, masses_ev: Number) -> Array:
        """Return the positions of the masses (eV) on the grid, as indices that are not rounded."""
        return np.asarray(np.log(masses_ev) / self.step)

    def finest_with(self, other: "MassGrid") -> "MassGrid":
        """Return a grid for the scans of both this and the `other`: the smaller spacing and the larger reference."""
        return MassGrid(min(self.step, other.step), max(self.reference, other.reference))

    def for_noise(self, noise_ratio: float) -> "MassGrid":
        """Return this grid for data whose noise variance is `noise_ratio` times the model's.

        Noise far below the model's would raise the eigenvalues beyond the reference, which is raised to match.
        """
        powers = max(int(-np.log(noise_ratio) / np.log(_REFERENCE_BASE)), 0)
        return MassGrid(self.step, self.reference * _REFERENCE_BASE**powers)


def choose_mass_grid(fields: Fields, interval: float) -> MassGrid:
    """Return the coarsest grid on which an axion loses at most `PEAK_LOSS` of its test statistic.

    The loss is tested at the lowest and the highest field, both at the start of a scan and at its usual end.

    Parameters
    ----------
    fields
        The campaign at each field of the experiment.
    interval
        The time between samples, in s.
    """
    ends = int(fields.values.argmin()), int(fields.values.argmax())
    # Each stepped range has its own gradient.
    extremes = range(len(fields.campaigns)) if fields.stepped else set(ends)
    probes = [probe for number in extremes for probe in probe_templates(fields.campaigns[number], interval)]
    spacing = min(_max_spacing(probe) / probe.resonance.mass for probe in probes)
    powers = np.ceil(np.log(_TRACE_MARGIN * max(probe.trace for probe in probes)) / np.log(_REFERENCE_BASE))
    return MassGrid(
        float(_BASE_STEP * 2 ** np.floor(np.log2(spacing / _BASE_STEP))), float(_REFERENCE_BASE**powers)
    )


def probe_templates(campaign: Campaign, interval: float) -> list[Template]:
    """Return the templates at the start of a scan and at its usual end, for samples `interval` seconds apart."""
    apparatus, halo = campaign.apparatus, campaign.sky.halo_at(None)
    times = np.clip([0.0, apparatus.usual_duration], *apparatus.decay.valid_times)
    return [
        Template.from_apparatus(apparatus.drifting_at(mass, drift), mass, interval, halo)
        for mass, drift in zip(apparatus.decay.frequency(times), apparatus.decay.drift(times), strict=True)
    ]


def peak_fraction(template: Template, misses: Array) -> Array:
    """Return the fraction of a weak axion's test statistic that is left at each of the `misses` (rad/s) from its mass.

    It is [Tr(B⁻¹S B⁻¹S') / Tr(B⁻¹S B⁻¹S)]², where S' is the signal of the other mass, which the scan crosses at
    another time. Each trace is averaged over where the resonance falls between two samples.
    """
    resonance, sampling, (before, after) = template.resonance, template.noise.sampling, template.extent
    count = int(np.clip(template.step**2, 2, _MAX_OFFSETS))
    sample_index = np.arange(-int(before) - 2, int(after) + 3)
    precisions = template.precisions(len(sample_index) - 1)
    delays = np.append(0, misses) / resonance.cell.drift(resonance.mass)
    overlaps = np.zeros(len(delays))
    for offset in (np.arange(count) + 0.5) / count:
        times = (sample_index + offset) * sampling.interval + delays[:, None]
        factors = np.diff(
            resonance.signal_factor(template.halo, times, template.speeds + 2, sampling), axis=1
        )
        overlaps += np.square(matmul_toeplitz(precisions, factors[0]).T @ factors).sum(axis=(1, 2))
    return (overlaps[1:] / overlaps[0]) ** 2


def _max_spacing(template: Template) -> float:
    """Return the spacing of masses (rad/s) at which an axion halfway between two loses `PEAK_LOSS`.

    The loss is interpolated between misses that run from far inside the peak to beyond it.
    """
    resonance = template.resonance
    if template.is_slow and template.size > _MAX_SLOW_SAMPLES:
        interval = template.noise.sampling.interval * template.size / _MAX_SLOW_SAMPLES
        template = replace(template, noise=template.noise.binned(interval))
    resolution = (  # in rad/s: how far ω falls in one correlation length
        template.noise.sampling.interval * template.correlation_length * resonance.cell.drift(resonance.mass)
    )
    misses = np.geomspace(
        resolution / 200,
        resolution / 4 + resonance.mass * template.halo.energy_spread,
        _MISSES,
    )
    loss = np.maximum.accumulate(np.maximum(1 - peak_fraction(template, misses), 1e-9))
    return float(2 * np.exp(np.interp(np.log(PEAK_LOSS), np.log(loss), np.log(misses))))


NO_GRID = MassGrid(np.inf, 0.0)
"""The grid of a set of scans that are all cut. `finest_with` gives any other grid in its place."""


CONTROL_MASSES = 4096
"""How many masses beyond each end of `search.masses` are computed, so that even a narrow range can check the null."""


def wanted_indices(grid: MassGrid, mass_range: tuple[float, float] | None, margin: int) -> Indices:
    """Return the indices of the first and last mass in `mass_range` (eV), moved outward by `margin` masses.

    Without a range, they are −inf and inf.
    """
    if mass_range is None:
        return -np.inf, np.inf
    low, high = grid.fractional_index(np.array(mass_range))
    return float(np.ceil(low) - margin), float(np.floor(high) + margin)
