"""The masses of a search. They are even in ln m, as few as resolve an axion's peak, and the same for all data."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import matmul_toeplitz

from ...arrays import Array, Number
from ...physics.apparatus import Campaign, Fields
from .template import Template

PEAK_LOSS = 0.1
"""The most that an axion halfway between two masses loses of its test statistic."""

_FIRST_STEP = 1e-5  # in ln m; every other step is this times a power of two
_REFERENCE_BASE = 4.0  # references are its powers, so that small changes of the cadence leave them alone
_MAX_OFFSETS = 128  # of the samples from the resonance, over which a peak is averaged
_MISSES = 14  # at which its shape is computed


Indices = tuple[float, float]
"""The lowest and the highest index of the lattice that is wanted."""


@dataclass(frozen=True)
class MassGrid:
    """The masses exp(index × `step`) eV. The `reference` (GeV²) bounds the eigenvalues of B⁻¹S at g = 1/GeV."""

    step: float
    reference: float

    def masses_ev(self, indices: Array) -> Array:
        return np.exp(indices * self.step)

    def fractional_index(self, masses_ev: Number) -> Array:
        """Their indices, not rounded."""
        return np.asarray(np.log(masses_ev) / self.step)

    def finest_with(self, other: "MassGrid") -> "MassGrid":
        """The one that suits the scans of both."""
        return MassGrid(min(self.step, other.step), max(self.reference, other.reference))

    def for_noise(self, noise_ratio: float) -> "MassGrid":
        """Noise that is far below the model's raises the eigenvalues beyond the reference."""
        powers = max(int(-np.log(noise_ratio) / np.log(_REFERENCE_BASE)), 0)
        return replace(self, reference=self.reference * _REFERENCE_BASE**powers)


def choose_mass_grid(fields: Fields, interval: float) -> MassGrid:
    """It suits the lowest and the highest of the `fields`, at the start of a scan and one T1 later."""
    extremes = {int(fields.values.argmin()), int(fields.values.argmax())}
    probes = [probe for number in extremes for probe in probe_templates(fields.campaigns[number], interval)]
    spacing = min(_spacing(probe) / probe.resonance.mass for probe in probes)
    # Twice the trace leaves room for a longer T1 or a stronger wind.
    powers = np.ceil(np.log(2 * max(probe.trace for probe in probes)) / np.log(_REFERENCE_BASE))
    return MassGrid(
        float(_FIRST_STEP * 2 ** np.floor(np.log2(spacing / _FIRST_STEP))), float(_REFERENCE_BASE**powers)
    )


def probe_templates(campaign: Campaign, interval: float) -> list[Template]:
    apparatus, halo = campaign.apparatus, campaign.sky.halo_at(None)
    masses = apparatus.cell.frequency(np.array([0.0, apparatus.cell.relaxation_time]))
    return [Template.from_apparatus(apparatus, mass, interval, halo) for mass in masses]


def peak_fraction(template: Template, misses: Array) -> Array:
    """The share of a weak axion's test statistic that is left at each of the `misses` (rad/s) from its mass."""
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


def _spacing(template: Template) -> float:
    """In rad/s. The misses that are tried run from far inside the peak to beyond it."""
    resonance = template.resonance
    correlation_length = (
        template.noise.sampling.interval * template.correlation_length * resonance.cell.drift(resonance.mass)
    )
    misses = np.geomspace(
        correlation_length / 200,
        correlation_length / 4 + resonance.mass * template.halo.energy_spread,
        _MISSES,
    )
    loss = np.maximum.accumulate(np.maximum(1 - peak_fraction(template, misses), 1e-9))
    return float(2 * np.exp(np.interp(np.log(PEAK_LOSS), np.log(loss), np.log(misses))))


NO_GRID = MassGrid(np.inf, 0.0)
"""Of scans that are all cut. Any other is finer."""


CONTROL_MASSES = 4096
"""On either side of `search.masses`. They serve the check of the null, however narrow that range is."""


def wanted_indices(grid: MassGrid, mass_range: tuple[float, float] | None, margin: int) -> Indices:
    if mass_range is None:
        return -np.inf, np.inf
    low, high = grid.fractional_index(np.array(mass_range))
    return float(np.ceil(low) - margin), float(np.floor(high) + margin)
