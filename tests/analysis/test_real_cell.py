"""What the search does about each fault of a real cell, on scans from a generator that shares no code with it."""

import itertools
import os
from dataclasses import replace

import numpy as np
import pytest
import scipy
import xarray as xr
from support import assert_close
from weak_gradient import weak_gradient

import hpdwind
from hpdwind.analysis.data import open_scans
from hpdwind.analysis.inference.efficiency import Efficiency
from hpdwind.analysis.quality import scan_table, thresholds
from hpdwind.analysis.quality.cleaning import clean_scans
from hpdwind.analysis.quality.cuts import DEAD, UNSETTLED
from hpdwind.analysis.quality.deconvolution import inverse_taps
from hpdwind.analysis.quality.selection import select_samples
from hpdwind.analysis.settings import SearchSettings
from hpdwind.checks.real_cell_faults import RECIPES
from hpdwind.checks.real_cell_recipe import Recipe
from hpdwind.checks.real_cell_scans import ALPHA_H, FIELD, Axion, Cryostat, make_scans
from hpdwind.config.load import load_config
from hpdwind.config.selection import selected_fields
from hpdwind.physics.low_pass import LowPass

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STEPPED, ONE_FIELD = Recipe("").config(), Recipe("", is_stepped=False).config()


def read(cryostat, count=1, config=STEPPED, seed=0):
    """So many scans at one field, and the fields of the config."""
    config = load_config(config)
    return list(
        open_scans(config.search.columns, make_scans(cryostat, [FIELD] * count, (), seed))
    ), selected_fields(config)


def height_error(cryostat, config=STEPPED):
    """By how many cell heights the field that is found puts the wall too low. Below 0, limits are too strong."""
    (scan,), fields = read(cryostat, config=config)
    return (select_samples(scan, fields).table.field / FIELD - 1) / ALPHA_H


@pytest.mark.parametrize("error", [None, -1e-4, -1.9e-5, 4e-5, 1e-4])
@pytest.mark.parametrize("lifetime", [28.0, 60.0])
def test_the_field_is_found_whatever_is_stated_of_it_and_of_t1(error, lifetime):
    assert abs(height_error(Cryostat(relaxation_time=lifetime, field_error=error))) < 0.005


def test_the_field_of_a_short_domain_is_found_from_its_curvature():
    assert abs(height_error(Cryostat(start_height=0.75, field_error=None))) < 0.005


OTHER_LAWS = {
    "a constant loss": lambda times, _: -np.log(1.3 - 0.3 * np.exp(times / 40)),
    "a loss that goes as N²": lambda times, _: np.log(1.5 - 0.5 * np.exp(-times / 40)),
    "warming": lambda times, _: (times / 80) ** 2,
}


@pytest.mark.parametrize("law", OTHER_LAWS)
def test_another_law_of_decay_keeps_a_true_field_and_never_raises_the_response(law):
    assert height_error(Cryostat(extra_loss=OTHER_LAWS[law])) == 0
    assert height_error(Cryostat(extra_loss=OTHER_LAWS[law], field_error=-3e-5)) > -0.16  # the stated one
    assert height_error(Cryostat(extra_loss=OTHER_LAWS[law], field_error=None)) > -0.02


def test_a_wrong_t1_in_the_config_no_longer_weakens_the_limit():
    data = make_scans(Cryostat(), [FIELD] * 3)
    wrong = Recipe("", is_stepped=False, relaxation_time=20.0).config()
    right, found = (hpdwind.search(config, data).expected_limit.median() for config in (ONE_FIELD, wrong))
    assert_close(found, right, 0.02)


@pytest.mark.parametrize(("tail", "end"), [(0.0, 90), *itertools.product([1e-6, 1e-4, 2.0, 1e3], [45, 90])])
def test_a_scan_is_searched_up_to_its_death_whatever_is_recorded_after(tail, end):
    (scan,), fields = read(Cryostat())
    noise = np.random.default_rng(0).normal(scan.offsets[end - 1], tail, len(scan.times) - end)
    selected = select_samples(replace(scan, offsets=np.append(scan.offsets[:end], noise)), fields)
    assert end - 8 <= len(selected.samples) <= end
    assert [cut.reason for cut in selected.cuts] == [DEAD]


def test_the_amplitude_shows_where_a_domain_has_formed_and_where_it_is_gone():
    (scan,), fields = read(Cryostat())
    envelope = np.exp(-scan.times / 40) * np.minimum(np.arange(119) / 10, 1) * (np.arange(119) < 100)
    amplitudes = np.abs(envelope + np.random.default_rng(0).normal(0, 1e-3, 119))
    selected = select_samples(replace(scan, amplitudes=amplitudes), fields)
    assert [cut.reason for cut in selected.cuts] == [UNSETTLED, DEAD]
    assert 7 <= selected.samples[0] <= 10 < 98 <= selected.samples[-1] <= 99


def test_the_amplitude_weights_the_phase_noise():
    """The coil's noise is most of the variance at the end, and grows a hundredfold where the amplitude is a tenth."""
    (scan,), fields = read(Cryostat())

    def variances(amplitudes):
        ((fit,),) = clean_scans([replace(scan, amplitudes=amplitudes)], fields, SearchSettings(noise="model"))
        return fit.segment.model_covariance[:, 0]

    usual = np.exp(-scan.times / 40)
    assert_close(variances(usual), variances(None), 0.05)
    dip = variances(usual * np.where(abs(scan.times - 35) < 2, 0.1, 1)) / variances(usual)
    assert 50 < dip[104] < 100
    assert_close(dip[:90], 1, 1e-9)


@pytest.mark.parametrize(
    "low_pass", [LowPass(0.1, 4), LowPass(0.25, 1), LowPass(1.0, 2), LowPass(3.0, 4), LowPass(0.01, 8)]
)
def test_the_inverse_of_a_filter_restores_the_power_of_each_wave(low_pass):
    cycles, stages = (
        np.array([0.01, 0.05, 0.1, 0.2, 0.3]),
        np.poly1d([low_pass.time_constant, 1]) ** low_pass.order,
    )
    filtered = scipy.signal.freqs([1], stages.coeffs, 2 * np.pi * cycles * 3)[1]
    inverse = scipy.signal.freqz(inverse_taps(low_pass, 1 / 3), worN=2 * np.pi * cycles)[1]
    assert_close(np.abs(filtered * inverse), 1, 0.03)


@pytest.mark.parametrize(
    "name", ["one-stage filter, undeclared", "clean", "quieter noise", "Lorentzian line"]
)
def test_a_filter_is_recognised_in_the_noise_and_nothing_else_is_taken_for_one(name):
    result = hpdwind.search(ONE_FIELD, make_scans(RECIPES[name].cryostat, [FIELD] * 24))
    assert ("behind a low-pass filter" in result.warnings) == ("filter" in name)
    assert result.scan_filter_order.notnull().all() == ("filter" in name)


def test_a_scans_spectrum_is_learnt_from_the_others_alone():
    scans, fields = read(RECIPES["Lorentzian line"].cryostat, 16)
    changed = [replace(scans[0], offsets=scans[0].offsets + 3e-5 * (scans[0].times > 20)), *scans[1:]]
    before, after = (clean_scans(each, fields, SearchSettings()) for each in (scans, changed))
    assert_close(after[0][0].filters, before[0][0].filters, 1e-12)
    assert not np.array_equal(after[1][0].filters, before[1][0].filters)


def test_a_ringing_that_cannot_be_learnt_is_cut():
    """Scans of unequal lengths share no shapes."""
    scans, fields = read(RECIPES["ringing"].cryostat, 16)
    scans[0] = replace(scans[0], times=scans[0].times[:-5], offsets=scans[0].offsets[:-5])
    fits = [fit for (fit,) in clean_scans(scans, fields, SearchSettings())]
    assert all(12 < fit.segment.selected.first_time < 25 for fit in fits)
    assert_close(np.mean([fit.whitened @ fit.whitened / fit.degrees_of_freedom for fit in fits]), 1, 0.2)


@pytest.mark.parametrize("bend", [2e-8, 1e-7, 5e-7])
def test_a_bend_that_all_scans_share_is_fitted_and_is_neither_noise_nor_signal(bend):
    bent = Cryostat(extra_loss=lambda times, random: bend * random.uniform(0.5, 1.5) * (times / 40) ** 2)
    straight = Cryostat(extra_loss=lambda times, random: 0 * random.uniform())
    found, plain = (hpdwind.search(ONE_FIELD, make_scans(each, [FIELD] * 60)) for each in (bent, straight))
    assert found.scan_freedom.median() == plain.scan_freedom.median() - 1
    assert_close(found.noise_ratio, plain.noise_ratio, 0.02)
    assert_close(found.expected_limit.median(), plain.expected_limit.median(), 0.03)
    assert abs((found.local_significance - plain.local_significance).mean()) < 0.1


def test_a_strong_axion_is_no_bend():
    recipe = Recipe("", is_stepped=False)
    found = hpdwind.search(*recipe.make([Axion(recipe.axion_masses(1).item(), 5e-10)]))
    assert found.candidate_local_significance[0] > 10
    assert found.scan_freedom.max() == found.scan_samples.max() - 3


def test_two_scans_with_a_weak_coil_and_a_long_life_do_not_stall():
    config = weak_gradient("coil", 3e-5, 5, 2) | {
        "coils": {"c": {"signal_power": "1 pW", "noise_temperature": "1 K"}}
    }
    config["experiments"]["e"] |= {
        "relaxation_time": "1000 s",
        "gradient": "1e-4 / m",
        "scan_duration": "200 s",
    }
    result = hpdwind.search(config, hpdwind.simulate(config))
    assert result.scan_samples.max() > 990
    assert result.coupling_limit.notnull().all()


def test_a_cleaning_that_eats_the_signal_is_measured_and_weakens_the_limits_also_after_combine(monkeypatch):
    recipe = Recipe("", is_stepped=False, scans_per_mass=24)
    config, data = recipe.make()
    sound = hpdwind.search(config, data)
    assert sound.efficiency_correction == 1
    assert_close(sound.efficiency, 1, 0.02)
    # The largest steps of the injected axions are now cut as glitches.
    monkeypatch.setattr(thresholds, "GLITCH_SIGMAS", 4)
    monkeypatch.setattr("hpdwind.analysis.self_check._TIMES_THE_LIMIT", 10)
    config, data = replace(recipe, scans_per_mass=60).make()
    harsh = hpdwind.search(config, data)
    assert harsh.efficiency_correction == harsh.efficiency < 0.8
    assert "comes back of axions" in harsh.warnings
    assert "weakened by a factor" in hpdwind.plot(harsh, "diagnostics").get_suptitle()
    again = hpdwind.combine(harsh)
    assert_close(again.coupling_limit, harsh.coupling_limit, 1e-9)
    unchecked = hpdwind.combine(harsh.drop_vars("scan_injected"))
    assert_close(unchecked.expected_limit / np.sqrt(harsh.efficiency), harsh.expected_limit, 1e-9)


@pytest.mark.parametrize(
    ("share", "error", "correction"), [(1.3, 0.01, 1), (0.8, 0.1, 1), (0.8, 0.05, 0.8), (np.nan, np.nan, 1)]
)
def test_the_efficiency_never_strengthens_a_limit_and_chance_does_not_weaken_it(share, error, correction):
    assert Efficiency(share, error).correction == correction


@pytest.mark.parametrize(("name", "seed"), [("pulses", 0), ("pulses", 5), ("loud moments", 0)])
def test_one_large_step_that_is_cut_from_one_salted_scan_does_not_weaken_all_limits(name, seed):
    result = hpdwind.search(*RECIPES[name].make(seed=seed, places=2))
    assert result.efficiency < 0.5
    assert result.efficiency_correction == 1


def test_a_loss_that_all_salted_scans_share_is_measured_with_its_true_error():
    random, found = np.random.default_rng(0), []
    for _ in range(300):
        drawn = random.exponential(size=12)
        lost = drawn * random.uniform(0.3, 0.7, 12)
        columns = {"injected": 1 + 0 * drawn, "returned": drawn - lost, "returned_variance": 1 + 0 * drawn}
        table = xr.Dataset(
            {f"scan_{key}": ("scan", each) for key, each in (columns | {"lost": lost}).items()}
        )
        found.append(Efficiency.from_scan_table(table))
    shares, errors = np.transpose(found)
    # A mean of n uniform fractions with exponential weights has the variance 2/(n + 1) times that of one.
    assert_close([np.median(shares), np.median(errors)], [0.5, 0.4 / np.sqrt(12) * np.sqrt(2 / 13)], 0.1)
    assert np.mean([each.correction < 1 for each in found]) > 0.9


def test_pulses_that_take_a_tenth_of_the_samples_are_cut_and_not_refused():
    result = hpdwind.search(*RECIPES["pulses"].make(seed=3, places=10))
    assert result.scan_cut_samples.sum() > result.scan_samples.sum() / 10
    assert "jumps and spikes are cut" in result.attrs["warnings"]


@pytest.mark.parametrize(("name", "seed"), [("pulses", 9), ("pulses", 14), ("loud moments", 16)])
def test_pulses_anywhere_in_the_scans_are_not_taken_for_a_ringing_start(name, seed):
    result = hpdwind.search(*RECIPES[name].make(seed=seed, places=2))
    assert result.cut_samples[result.cut_reason == UNSETTLED].sum() < 0.03 * result.scan_samples.sum()


@pytest.mark.parametrize(("name", "seed"), [("pulses", 100), ("pulses", 124), ("loud moments", 103)])
def test_what_a_cut_leaves_of_a_pulse_is_not_significant_in_a_small_campaign(name, seed):
    result = hpdwind.search(*RECIPES[name].make(seed=seed, places=4))
    survivors = result.isel(candidate=result.candidate_veto == "")
    assert survivors.candidate_local_significance.max() > 5
    assert survivors.candidate_global_significance.max() < 3
    assert "tails are heavy" in result.attrs["warnings"]


@pytest.mark.parametrize("seed", [100, 123, 1015])
def test_a_burst_too_small_to_be_cut_that_meets_a_glitch_is_not_significant(seed):
    result = hpdwind.search(*RECIPES["loud moments"].make(seed=seed, places=4))
    assert result.candidate_local_significance[result.candidate_veto == ""].max() > 7
    assert result.candidate_global_significance[result.candidate_veto == ""].max() < 3


def test_the_learnt_shapes_of_a_ringing_leave_no_bend_in_the_scans():
    scans, fields = read(RECIPES["ringing"].cryostat, 60, ONE_FIELD)
    fits = [fit for (fit,) in clean_scans(scans, fields, SearchSettings())]
    assert all(fit.segment.shared_basis for fit in fits)
    smooth = np.linalg.qr(np.vander(np.linspace(-1, 1, fits[0].segment.size), 8))[0]
    assert np.linalg.norm(np.mean([fit.whitened for fit in fits], axis=0) @ smooth) < 0.5


def test_a_strong_axion_in_every_scan_of_one_field_is_not_learnt_as_their_noise():
    recipe = Recipe("", is_stepped=False)
    mass = recipe.axion_masses(1).item()
    limit = hpdwind.search(*recipe.make()).expected_limit.sel(mass=mass, method="nearest").item()
    found = hpdwind.search(*recipe.make([Axion(mass, 5 * limit)]))
    assert_close(found.expected_limit.sel(mass=mass, method="nearest"), limit, 0.03)
    assert_close(found.candidate_coupling[0], 5 * limit, 0.3)


def mangled(data, random):
    """The scans with two random mishaps each."""
    rows = data.frequency.values.copy()
    for row in np.repeat(np.arange(len(rows)), 2):
        first, end = np.sort(random.choice([0, *random.integers(0, 119, 3), 119], 2, replace=False))
        part, size = rows[row, first:end], 10 ** random.uniform(-7, 3)
        mishaps = [
            part + size * random.normal(size=len(part)),
            part + size * random.choice([-1, 1]),
            part + size * np.sin(random.uniform(0, 3) * np.arange(len(part))),
            part + size * np.exp(-np.arange(len(part)) / random.uniform(1, 30)),
            np.where(random.uniform(size=len(part)) < 0.3, np.nan, part),
            part[:1] + 0 * part,
            part[::-1],
            np.round(part / size) * size,
            *[part] * 8,
        ]
        rows[row, first:end] = mishaps[random.integers(len(mishaps))]
    return data.copy(data={**{name: data[name].values for name in data}, "frequency": rows})


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(int(os.environ.get("HPDWIND_EXAMPLES", "12"))))
def test_mangled_scans_give_limits_or_a_refusal_and_no_other_error(seed, monkeypatch):
    monkeypatch.setattr(thresholds, "MAX_CUT_FRACTION", 0.99)
    random = np.random.default_rng(seed)
    data = mangled(make_scans(Cryostat(), [FIELD] * random.choice([1, 3, 12]), (), seed), random)
    config = (STEPPED if seed % 2 else ONE_FIELD) | {
        "search": {"filter": {"time_constant": "0.1 s"} if seed % 5 == 0 else None}
    }
    try:
        limits = hpdwind.search(config, data).coupling_limit.dropna("mass")
    except hpdwind.InputError as refusal:
        assert "Dataset 0" in str(refusal)
    else:
        assert limits.size
        assert (limits > 1e-11).all()


def test_a_scan_whose_mean_cannot_be_fitted_for_the_scan_table_is_cut_and_adds_nothing(monkeypatch):
    """Its cuts may leave enough for the measured noise's fit, but not for the refit under the config's."""
    data, refit, calls = (
        make_scans(Cryostat(), [FIELD] * 12),
        scan_table._under_configured_noise,
        itertools.count(),
    )

    def fail_once(fit):
        if next(calls) == 5:
            raise np.linalg.LinAlgError
        return refit(fit)

    monkeypatch.setattr(scan_table, "_under_configured_noise", fail_once)
    found = hpdwind.search(ONE_FIELD, data)
    assert found.cut_scan.values.tolist() == [5]
    assert "for its mean to be fitted" in found.cut_reason.item()
    assert found.scans_crossing.max() == 11


def test_scans_that_ring_are_not_cleaned_again_for_further_terms():
    scans, fields = read(RECIPES["ringing"].cryostat, 40, ONE_FIELD, seed=1)
    segments = [fit.segment for (fit,) in clean_scans(scans, fields, SearchSettings())]
    assert all(each.shared_basis and not each.further_terms for each in segments)
