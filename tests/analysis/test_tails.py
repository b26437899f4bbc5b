"""The global significance allows for outliers of single scans, and leaves axions in Gaussian noise alone."""

from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from toy_sums import SPECTRA, amplitude_for, draw, strengths, sums_of

from hpdwind.analysis.inference.candidates import global_significance
from hpdwind.analysis.inference.limits import local_significance
from hpdwind.analysis.inference.tails import expected_from_outliers, tail_warnings
from hpdwind.analysis.quality.thresholds import MASSES_PER_FLUCTUATION

TRIALS = 2000


def toy_search(scans, seed, outlier_rate=0.0, axions=0, sigmas=20, is_cut=False):
    """The highest and the axions' global significances without and with the outliers, and the rate of these.

    Outliers are steps of 4 to 100σ. With `is_cut` they are all over the cut, and only the axions' jumps go back.
    """
    random = np.random.default_rng(seed)
    eigenvalues = strengths("wind", scans, random)[:, None] * SPECTRA["benchmark"]
    data, places = draw(eigenvalues, 0, TRIALS, random), np.arange(axions) * TRIALS // max(axions, 1)
    is_hit = random.uniform(size=(TRIALS, scans)) < outlier_rate
    data[is_hit, 0] = np.exp(random.uniform(np.log(7 if is_cut else 4), np.log(100), is_hit.sum()))
    data[places] = draw(eigenvalues, amplitude_for(eigenvalues, sigmas), axions, random)
    whole, cleaned = (each.repeat(MASSES_PER_FLUCTUATION, 0) for each in sums_of(eigenvalues, data))
    restored = np.repeat(np.isin(np.arange(TRIALS), places) | (not is_cut), MASSES_PER_FLUCTUATION)
    everywhere = SimpleNamespace(indices=np.arange(len(whole)))
    calibrated = SimpleNamespace(
        restored=restored,
        stacked=SimpleNamespace(sums=everywhere, jump_sums=everywhere),
        batches=lambda rows: [rows],
        sums=lambda rows, undo=restored: np.where(undo[rows, None], whole[rows], cleaned[rows]),
    )
    local = local_significance(calibrated.sums(everywhere.indices)[::MASSES_PER_FLUCTUATION])
    peaks = places if axions else np.flatnonzero(local > 4)
    by_outliers, rate = expected_from_outliers(calibrated, peaks * MASSES_PER_FLUCTUATION)
    return (
        global_significance(local[peaks], local),
        global_significance(local[peaks], local, by_outliers),
        rate,
    )


@pytest.mark.parametrize("scans", [3, 6, 30])
def test_outliers_that_meet_are_not_significant(scans):
    for seed in range(3):
        gaussian, allowing, rate = toy_search(scans, seed, outlier_rate=0.06 / scans)
        assert gaussian.max() > 20
        assert allowing.max() < 3
        assert 0.5 < rate / (0.06 / scans) < 1.5


@pytest.mark.parametrize("sigmas", [7, 300])
@pytest.mark.parametrize("scans", [1, 2, 3, 6, 30])
def test_a_hundred_axions_in_gaussian_noise_keep_their_significance(scans, sigmas):
    gaussian, allowing, rate = toy_search(scans, 0, axions=100, sigmas=sigmas)
    assert (allowing.tolist(), rate) == (gaussian.tolist(), 0)


@pytest.mark.parametrize("is_cut", [False, True])
def test_an_axion_that_many_scans_carry_stands_out_among_outliers(is_cut):
    _, allowing, rate = toy_search(30, 0, outlier_rate=0.002, axions=5, sigmas=60, is_cut=is_cut)
    assert rate > 0
    assert allowing.min() > 5


def test_heavy_tails_give_a_warning():
    assert tail_warnings(xr.Dataset({"outlier_rate": 0.0})) == []
    assert "outlier at 1.20% of its masses" in tail_warnings(xr.Dataset({"outlier_rate": 0.012}))[0]
