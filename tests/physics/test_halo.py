import numpy as np
import pytest
from support import DENSITY, LIGHT, assert_close, isotropic_halo

from hpdwind.physics.halo import Component, Halo
from hpdwind.physics.winds import HaloHistory


def test_gramolin_line_shape():
    """Values from the public code of Gramolin et al. (2022), for the perpendicular gradient at 1 MHz."""
    (component,) = isotropic_halo(220e3 / np.sqrt(2), (233e3, 0, 0)).components
    speeds = np.sqrt(2 * np.array([0.25, 0.5, 1, 2]) / 1e6)
    per_hertz = component.transverse_weight(speeds) / component.transverse_mean_square / (1e6 * speeds)
    assert_close(per_hertz, [0.30923876, 0.60716959, 0.66400396, 0.18471165], 1e-7)


@pytest.mark.parametrize("wind", [(0, 0, 0), (0, 0, 230e3), (100e3, -50e3, 200e3)])
def test_closed_form_matches_the_integral_over_directions(wind):
    speeds = np.array([20e3, 200e3, 600e3]) / LIGHT
    round_one, nearly = (
        Component.from_gaussian(1, np.array(wind), 155e3**2 * np.diag([1, 1, z])) for z in (1, 1 + 1e-9)
    )
    assert_close(round_one.transverse_weight(speeds), nearly.transverse_weight(speeds), 1e-6)


@pytest.mark.parametrize("dispersions", [(256e3, 81e3, 81e3), (5e3, 40e3, 12e3), (20e3, 200e3, 200e3)])
def test_line_of_a_mixture_matches_random_velocities_and_the_closed_correlation(dispersions):
    means, spreads = np.array([[230e3, 0, 50e3], [-90e3, 300e3, 400e3]]), np.array([[155e3] * 3, dispersions])
    history = HaloHistory.seen_from(
        DENSITY, np.array([0.7, 0.3]), means, spreads, np.eye(3)[None], np.zeros((1, 3))
    )
    halo = history.at(0)
    random = np.random.default_rng(1)
    which = (random.uniform(size=400_000) < 0.3).astype(int)
    velocities = random.normal(means[which], spreads[which]) / LIGHT
    weights, energies = (velocities[:, :2] ** 2).sum(axis=1), (velocities**2).sum(axis=1) / 2
    assert_close(halo.transverse_mean_square, weights.mean(), 5e-3)
    assert_close(halo.mean_energy, np.average(energies, weights=weights), 5e-3)

    phases = np.array([3e5, 2e6])
    nodes, node_weights = halo.nodes(400)
    closed = history.correlation(phases)[0]
    transform = halo.transverse_mean_square * np.exp(1j * np.outer(phases, nodes)) @ node_weights
    assert_close(transform, closed[:, 0, 0] + closed[:, 1, 1], 3e-4)


def test_splitting_a_component_in_two_changes_nothing():
    whole = isotropic_halo()
    part = whole.components[0]
    split = Halo(DENSITY, tuple(Component(fraction, part.mean, part.covariance) for fraction in (0.25, 0.75)))
    assert_close([split.mean_energy, split.energy_spread], [whole.mean_energy, whole.energy_spread], 1e-6)
