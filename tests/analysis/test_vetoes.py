"""The vetoes keep their false rates, take what they are made for, and say where they cannot."""

import numpy as np
import pytest
from other_generator import other_scans
from support import assert_close, benchmark
from toy_sums import SPECTRA, candidates, false_rate, sums_of

import hpdwind
from hpdwind.analysis.inference.vetoes import AxionHypothesis, apply_vetoes
from hpdwind.analysis.quality.thresholds import FALSE_RATES


def verdict(steps, fields=2):
    """The reasons and the untested vetoes for equal scans of one degree of freedom with these steps."""
    (row,), (cleaned,) = sums_of(
        np.ones((len(steps), 1)), np.reshape(steps, (1, -1, 1)).astype(float), fields
    )
    return apply_vetoes(row, cleaned, False)


def noise(scans):
    return np.random.default_rng(0).normal(size=scans)


def test_the_false_rates_add_up_to_under_two_percent():
    assert sum(FALSE_RATES.values()) <= 0.02


@pytest.mark.parametrize("scans", [1, 2, 3, 10, 300])
def test_the_vetoes_take_under_two_percent_of_true_axions(scans):
    random = np.random.default_rng(scans)
    cases = [("1", "equal"), ("benchmark", "wind"), ("falling", "unequal"), ("20", "two strong")]
    assert np.mean([false_rate(*case, scans, 60, random) for case in cases]) <= 0.02


@pytest.mark.parametrize("sigmas", [2, 300])
@pytest.mark.parametrize(("scans", "spectrum"), [(3, "1"), (10, "20")])
def test_the_chance_of_the_top_scan_is_uniform_at_any_coupling(scans, spectrum, sigmas):
    rows, _ = candidates(np.tile(SPECTRA[spectrum], (scans, 1)), sigmas, 1500, np.random.default_rng(0))
    chances = [AxionHypothesis(row).top_scan_chance for row in rows]
    assert_close(np.mean(np.less(chances, 0.1)), 0.1, 0.25)


@pytest.mark.parametrize(
    ("steps", "reason"),
    [
        ([40, 1, -1], "one scan carries it"),
        ([9, *noise(9)], "one scan carries it"),
        ([30, -25, *noise(4)], "few scans carry it"),
        ([5.4, -5.4, 5.4, *noise(57)], "few scans carry it"),
        (30 + noise(3), "its mean step is +30"),
        (noise(40) * np.tile([5, 1], 20), "it is absent at another field"),
        (noise(40) * np.repeat([6, 1], 20), "it is absent in part of the run"),
    ],
)
def test_each_veto_takes_its_fault(steps, reason):
    assert any(each.startswith(reason) for each in verdict(steps)[0])


def test_a_stray_jump_does_not_veto_an_axion_that_the_other_scans_show():
    assert verdict([300, *3 * noise(11)])[0] == []


def test_a_candidate_names_the_vetoes_that_have_no_power():
    assert verdict([8]) == ([], list(FALSE_RATES))
    assert verdict([9, 1]) == ([], list(FALSE_RATES))
    assert verdict(4 * noise(60), fields=1) == ([], ["fields"])
    assert verdict(4 * noise(60)) == ([], [])


def test_a_search_stores_the_vetoes_that_have_no_power():
    result = hpdwind.search(benchmark(), other_scans(40, 30, coupling=2.5e-11))
    assert (result.candidate_veto[0], result.candidate_untested[0]) == ("", "fields")
