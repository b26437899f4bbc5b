"""Faults in the scans of buildable.yaml, whose noise couples far more samples than in the validation's cell.

Each fault changes one scan's `readings` at the `times` (s) in place. `noise` is the rms of one reading.
"""

import numpy as np
import pytest
from predicted_cell import sample_noise, successive_buildable_scans

import hpdwind

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


def pulses(readings, times, noise, random):
    for moment in random.uniform(0, times[-1], random.poisson(1)):
        readings += noise * 10 ** random.uniform(1, 3) * np.exp(-0.5 * ((times - moment) / 1.2) ** 2)


def early_death(readings, times, noise, random):
    end = random.integers(180, 210)
    readings[end:] = random.normal(readings[end], 2.0, len(readings) - end)


def ringing(readings, times, noise, random):
    readings += 100 * noise * (complex(*random.normal(size=2)) * np.exp((0.6j * np.pi - 1 / 6) * times)).real


def line(readings, times, noise, random):
    readings += 5 * noise * np.sin(2 * np.pi * (0.21 * times + random.uniform()))


def missing_samples(readings, times, noise, random):
    readings[random.uniform(size=len(readings)) < 0.02] = np.nan


@pytest.fixture(scope="module")
def campaign():
    """The config, its clean scans in the order of their fields, and the median of their expected limit."""
    config = successive_buildable_scans(128, seed=5)
    scans = hpdwind.simulate(config).sortby("magnetic_field")
    return config, scans, hpdwind.search(config, scans).expected_limit.median().item()


@pytest.mark.parametrize("fault", [pulses, early_death, ringing, line, missing_samples])
def test_a_fault_leaves_no_candidate_and_costs_little(campaign, fault):
    config, clean, clean_limit = campaign
    faulty, random = clean.copy(deep=True), np.random.default_rng(1)
    noise = sample_noise(clean)
    for readings in faulty.frequency.values:
        fault(readings, clean.time.values, noise, random)
    result = hpdwind.search(config, faulty)
    assert "cannot be trusted" not in result.attrs["warnings"]
    assert result.candidate_global_significance.values[result.candidate_veto == ""].max(initial=0) < 3
    assert 1 < result.expected_limit.median() / clean_limit < 1.5
