"""The shortcuts of a slow sweep's likelihood, against plain dense algebra and a plain sum over waves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg
from support import assert_close, isotropic_halo
from weak_gradient import weak_gradient

from hpdwind.analysis.likelihood import columns, fading_steps, slow_shapes, slow_sweep
from hpdwind.analysis.likelihood._kernel.kernel import ScanLabels
from hpdwind.analysis.likelihood.accumulate import LikelihoodAccumulator, build_tasks, evaluate
from hpdwind.analysis.likelihood.mass_blocks import MASSES_PER_BLOCK
from hpdwind.analysis.likelihood.mass_grid import choose_mass_grid
from hpdwind.analysis.quality.cleaning import clean_scans
from hpdwind.analysis.settings import SearchSettings
from hpdwind.config.load import load_config
from hpdwind.config.selection import selected_fields
from hpdwind.physics.constants import RADIANS_PER_SECOND_PER_EV
from hpdwind.physics.signal import push_variance
from hpdwind.simulation.from_config import simulated_scans

LABELS = ScanLabels(0, 0, 0, 1.0)


def sweep_of_one_scan(cadence):
    """A scan with a cut jump and a filter, on a grid so fine that it crosses several blocks."""
    config = load_config(weak_gradient("coil", 3e-5, cadence, 1))
    fields = selected_fields(config)
    ((fit,),) = clean_scans([simulated_scans(config)[0]], fields, SearchSettings())
    fit = replace(fit, glitches={40.0: 9.0}, filters=np.array([[1.0, 0], [1.1, 0.3]]))
    span = np.log(fit.segment.frequencies[0] / fit.segment.frequencies[-1])
    grid = replace(choose_mass_grid(fields, 1 / cadence), step=span / 600)
    (sweep,) = build_tasks(fit, grid, (-np.inf, np.inf))
    return sweep


def dense_sums(sweep, index):
    """The score, the trace, Σλ² and the jump at one mass, from the signal in all differences of the segment."""
    fit, drifts = sweep.steps.fit, sweep.steps.drifts
    model = slow_sweep.SweepModel(sweep.steps, sweep.grid, sweep.halo)
    mass = sweep.grid.masses_ev(np.array([index])) * RADIANS_PER_SECOND_PER_EV
    drift = np.interp(-mass, -fit.segment.frequencies, drifts)
    (place,), _ = model._locate(replace(sweep, indices=np.array([index])))
    (rounded, before, after), (row, offset) = model._windows[:, place], divmod(place, model._common.offsets)
    shapes = slow_shapes.push_shapes(model._common, rounded, before, after)[offset]
    places = model._stride * np.arange(row - before, row + after + 1).astype(int)
    push = (
        model._stride
        * fit.segment.selected.interval
        * np.sqrt(push_variance(sweep.halo) / sweep.grid.reference)
    )
    is_inside = (places >= 0) & (places < fit.segment.size)
    places, shapes = places[is_inside], shapes[is_inside] * push * np.sqrt(rounded / drift)
    steps = drifts[:, None] * (np.arange(len(drifts))[:, None] > places) * sweep.steps._time_shifts[places]
    signal = np.diff(steps, axis=0) @ shapes
    whitened, absorbed = fit.background.whiten(signal.copy()), fit.baseline.modes.T @ signal
    gram, data, totals = (
        whitened.T @ whitened - absorbed.T @ absorbed,
        fit.baseline.weighted @ signal,
        shapes.sum(0),
    )
    return data @ data, np.trace(gram), np.sum(gram**2), totals @ data / np.sqrt(totals @ gram @ totals)


@pytest.mark.parametrize(("cadence", "is_strided"), [(4, False), (30, True)])
def test_the_sums_are_those_of_dense_algebra_up_to_both_ends_of_the_scan(cadence, is_strided):
    sweep = sweep_of_one_scan(cadence)
    assert (slow_sweep.SweepModel(sweep.steps, sweep.grid, sweep.halo)._stride > 1) == is_strided
    indices = np.append(sweep.indices[::120], sweep.indices[-1])
    sums = evaluate(sweep, LABELS, sweep.steps.fit.baseline)
    found = sums[indices // MASSES_PER_BLOCK - sweep.blocks[0], :, indices % MASSES_PER_BLOCK]
    compared = [columns.SCORE, columns.TRACE, columns.SQUARE, columns.STEPS]
    assert_close(found[:, compared], [dense_sums(sweep, index) for index in indices], 1e-7)
    assert sums[:, columns.SCANS].sum() == len(sweep.indices)


def test_some_blocks_alone_have_the_same_sums():
    sweep = sweep_of_one_scan(4)
    mask, linear = np.arange(len(sweep.blocks)) != 1, slice(columns.SCORE, None)
    whole, part = (evaluate(each, LABELS, sweep.steps.fit.baseline) for each in (sweep, sweep.select(mask)))
    assert_close(part[:, linear], whole[mask, linear], 1e-7)


def like_scans(jitter):
    """The fits of 24 scans whose T1 and height scatter by this fraction, and their grid."""
    config = load_config(
        weak_gradient("coil", 2e-4, 4, 24, relaxation_time_jitter=jitter, height_jitter=jitter)
    )
    fields = selected_fields(config)
    cleaned = clean_scans(list(simulated_scans(config)), fields, SearchSettings())
    return [fit for (fit,) in cleaned], choose_mass_grid(fields, 1 / 4)


def summed(fit, models, grid):
    accumulator = LikelihoodAccumulator()
    accumulator.add([(fit, LABELS)], models, grid, (-np.inf, np.inf))
    return accumulator.cleaned.into_sums().values


def test_a_scan_has_nearly_its_own_sums_under_the_model_of_a_like_one():
    fits, grid = like_scans(0.01)
    models = fading_steps.choose_models(fits)
    borrowing = [fit for fit in fits if models[id(fit)][1].fit is not fit]
    assert len(borrowing) >= len(fits) / 2
    for fit in borrowing:
        shared, own = (summed(fit, each, grid) for each in (models, fading_steps.choose_models([fit])))
        errors = np.abs(shared[:, columns.SQUARE] / own[:, columns.SQUARE] - 1) / 4  # of the limit on g
        assert np.median(errors) < 0.002
        excesses = [
            (each[:, columns.SCORE] - each[:, columns.TRACE]) / np.sqrt(2 * each[:, columns.SQUARE])
            for each in (shared, own)
        ]
        assert np.std(np.subtract(*excesses)) < 0.05


def test_the_null_of_a_scan_stays_exact_under_the_model_of_a_like_one():
    """The mean score of noise is the sum of the scores of all unit residuals that the fit of the mean leaves."""
    fits, grid = like_scans(0.01)
    models = fading_steps.choose_models(fits)
    fit = next(fit for fit in fits if models[id(fit)][1].fit is not fit)
    scores, baseline = 0, fit.baseline
    for residual in linalg.null_space(baseline.whitened_modes.T).T:
        vars(fit)["baseline"] = replace(baseline, whitened=residual)
        scores += (sums := summed(fit, models, grid))[:, columns.SCORE]
    assert_close(scores, sums[:, columns.TRACE], 1e-4)


def test_most_scans_share_the_model_of_the_most_typical_one_in_any_order():
    fits, _ = like_scans(0.01)
    fits.sort(key=lambda fit: fit.segment.stretch)
    models = [model.fit for _, model in fading_steps.choose_models(fits).values()]
    assert max(sum(model is fit for model in models) for fit in fits[11:13]) >= 20


def test_a_scan_with_a_cut_or_another_decay_is_its_own_model():
    (first, *others), _ = like_scans(0.1)
    fits = [first, replace(first), replace(first, glitches={40.0: 9.0}), *others]
    models = [fading_steps.choose_models(fits)[id(fit)][1].fit for fit in fits]
    assert models[1] is models[0]
    assert models[2] is fits[2]
    for fit, model in zip(fits, models, strict=True):
        assert_close(fit.drifts, model.drifts, 0.021)


@pytest.mark.parametrize(("readout", "alpha_h"), [("coil", 3e-6), ("coil", 2e-4), ("qubits", 3e-5)])
def test_the_shapes_that_are_dropped_weaken_a_limit_by_under_a_quarter_percent(readout, alpha_h, monkeypatch):
    config = load_config(weak_gradient(readout, alpha_h, 4, 1))
    fields = selected_fields(config)
    ((fit,),) = clean_scans([simulated_scans(config)[0]], fields, SearchSettings())
    arguments = fit, fading_steps.choose_models([fit]), choose_mass_grid(fields, 1 / 4)
    kept = summed(*arguments)[:, columns.SQUARE]
    monkeypatch.setattr(slow_shapes, "_DROPPED_SHARE", 1e-9)
    monkeypatch.setattr(slow_sweep, "push_shapes", slow_shapes.push_shapes.__wrapped__)
    whole = summed(*arguments)[:, columns.SQUARE]
    weakening = (whole / kept)[whole > whole.max() / 100] ** 0.25
    assert weakening.min() > 1 - 1e-6
    assert 1 < weakening.max() < 1.0025


@pytest.mark.parametrize("mass", [2e7, 9e7])
@pytest.mark.parametrize("dispersion", [155e3, 40e3])
def test_the_line_s_edge_and_its_rest_together_have_the_coherence_of_the_whole_line(mass, dispersion):
    halo, duration = isotropic_halo(dispersion), 100
    crossing = slow_shapes.SlowCrossing(halo, 0.3, 0, mass, 0.01, 5.0, 2, ())
    lags, (line,) = np.geomspace(1e-3, duration / 2, 200), halo.line
    sets = list(slow_shapes._waves(crossing, duration))
    found = sum(
        (lags <= reach) * (np.exp(1j * np.outer(lags, waves)) @ weights) for waves, weights, reach in sets
    )
    energies = np.linspace(*line.energy_range, 40_000)
    weights = line.density(energies)
    assert np.abs(found - np.exp(1j * mass * np.outer(lags, energies)) @ weights / weights.sum()).max() < 3e-5
    assert len(sets) == 2


def test_the_whitening_survives_any_range_of_noise():
    whitening = slow_shapes._whitening((0.0, 10, 20, 40, 60, 80, 100), 300)
    assert linalg.eigvalsh(whitening.T @ whitening)[-1] == pytest.approx(1, rel=0.5)
