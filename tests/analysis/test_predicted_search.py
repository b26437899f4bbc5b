"""The search and the injection with a predicted lifetime."""

import numpy as np
import pytest
import yaml
from predicted_cell import (
    BOTTOM,
    NO_JITTER,
    QUBIT_READOUT,
    predicted_cell,
    sample_noise,
    successive_buildable_scans,
)
from support import ROOT, assert_close

import hpdwind
from hpdwind.analysis.data import open_scans
from hpdwind.analysis.likelihood.columns import AMPLITUDES, SCORE, SQUARE, TRACE
from hpdwind.analysis.likelihood.mass_grid import choose_mass_grid
from hpdwind.analysis.quality.cleaning import clean_scans
from hpdwind.analysis.quality.cuts import OUT_OF_RANGE
from hpdwind.analysis.quality.segments import split_into_segments
from hpdwind.analysis.quality.selection import select_samples
from hpdwind.analysis.run import ScanLoop
from hpdwind.analysis.salting import SaltedScans
from hpdwind.analysis.settings import SearchSettings
from hpdwind.config.load import load_config
from hpdwind.config.selection import selected_fields
from hpdwind.physics.constants import RADIANS_PER_SECOND_PER_EV
from hpdwind.pipeline.batches import batches
from hpdwind.pipeline.resources import sums_cost
from hpdwind.scan import Scan
from hpdwind.simulation.from_config import simulated_scans
from hpdwind.simulation.scans import Axion

TWISTED = 7e-5  # an αh at which the coil's cell is twisted by 1.8 rad


def with_scans(config, scans, **simulate):
    """The config with a campaign of exactly so many scans, which it also simulates."""
    duration = selected_fields(load_config(config)).campaigns[0].period
    config["experiments"]["e"]["integration_time"] = f"{scans * duration} s"
    return config | {"simulate": {"scans": scans} | simulate}


@pytest.mark.parametrize(
    ("alpha_h", "changes"),
    [(1.3e-5, {"cadence": "4 Hz"}), (TWISTED, {"cadence": "8 Hz"}), (TWISTED, QUBIT_READOUT)],
)
def test_the_search_expects_the_forecast_s_median_limit(alpha_h, changes):
    config = with_scans(predicted_cell(alpha_h, **changes), 12)
    result = hpdwind.search(config, hpdwind.simulate(config))
    expected = result.expected_limit[(np.linspace(0.1, 0.9, 5) * result.mass.size).astype(int)]
    forecast = hpdwind.forecast(
        config | {"masses": [f"{mass!r} eV" for mass in expected.mass.values.tolist()]}
    )
    assert_close(expected, forecast.median_limit.squeeze(), 0.1)
    assert_close(result.scan_relaxation_time.median(), forecast.predicted_relaxation_time.item(), 0.02)
    assert_close(result.scan_noise_ratio.median(), 1, 0.1)
    assert (forecast.bound_usage.fillna(0) <= 1).all()


@pytest.mark.slow
@pytest.mark.parametrize("injected", [False, True])
def test_an_axion_in_a_twisted_domain_returns_its_coupling(injected):
    """The estimate of g² scatters by about 8%."""
    count, config = 150, predicted_cell(TWISTED, {"scan_duration": "12 s"}, cadence="4 Hz")
    fields = selected_fields(load_config(config))
    grid = choose_mass_grid(fields, 0.25)
    index = int(grid.fractional_index(BOTTOM * (1 + 0.87 * TWISTED) / RADIANS_PER_SECOND_PER_EV))
    mass, coupling = float(grid.masses_ev(index)), 4e-10
    axion = {} if injected else {"axion": {"mass": f"{mass!r} eV", "coupling": f"{coupling} / GeV"}}
    scans = simulated_scans(load_config(config | {"simulate": {"scans": count} | axion}))
    if injected:
        scans = SaltedScans(scans, fields, [Axion(mass * RADIANS_PER_SECOND_PER_EV, coupling)], 1)
    sums = ScanLoop(scans, fields, lambda _: grid, SearchSettings()).process([range(count)], grid).sums
    row = sums.values[sums.find_rows(index)]
    assert_close((row[SCORE] - row[TRACE]) / row[SQUARE] / grid.reference, coupling**2, 0.2)


@pytest.mark.slow
def test_stepped_scans_that_state_no_field_give_the_forecast_s_median_limit():
    """The forecast spreads 20 scans over the range of masses, and the simulation 31 over that and one scan more."""
    masses = 7.109e-9 * np.array([1, 1 + 4e-5, 1 + 8e-5])
    config = predicted_cell(
        TWISTED, {"fields": "stepped"}, masses=[f"{mass} eV" for mass in masses], cadence="6 Hz"
    )
    config = with_scans(config, 20) | {"simulate": {"scans": 31}}
    result = hpdwind.search(config, hpdwind.simulate(config).drop_vars("magnetic_field"))
    expected = result.expected_limit
    assert abs(result.null_mean) < 0.25
    assert_close(
        expected.sel(mass=slice(*masses[::2])).median(),
        hpdwind.forecast(config).median_limit.squeeze()[1],
        0.1,
    )


@pytest.mark.parametrize("is_stated", [True, False])
def test_each_stepped_scan_is_searched_with_the_lifetime_at_its_own_field(is_stated):
    config = predicted_cell(3e-5, {"fields": "stepped"}, masses=["7.109 neV", "14 neV"])
    fields = selected_fields(load_config(config))
    for scan in simulated_scans(load_config(config | {"simulate": {"scans": 3} | NO_JITTER})):
        own = predicted_cell(3e-5, {"fields": [f"{scan.field!r} T"]})
        lifetime = selected_fields(load_config(own)).campaigns[0].apparatus.decay.lifetime
        read = scan if is_stated else Scan(scan.name, scan.times, scan.frequencies)
        (segment,) = split_into_segments(select_samples(read, fields))
        assert_close([segment.stretch, segment.relaxation_time], [1, lifetime], 0.01)


def test_a_scan_that_is_recorded_until_the_domain_is_gone_is_cut_where_the_model_ends():
    (scan,) = simulated_scans(
        load_config(predicted_cell(3e-5, {"scan_duration": "1000 s"}, simulate={"scans": 1}))
    )
    last, fall = scan.frequencies[-1], scan.frequencies[-2] - scan.frequencies[-1]
    hertz = np.append(scan.frequencies, np.arange(last - fall, BOTTOM / (2 * np.pi), -fall))
    longer = Scan("longer", np.arange(len(hertz)) / 2, hertz)
    selected = select_samples(longer, selected_fields(load_config(predicted_cell())))
    assert [cut.reason for cut in selected.cuts] == [OUT_OF_RANGE]
    assert 0 <= len(selected.samples) - len(scan.times) <= 2 < len(hertz) - len(selected.samples)


def test_a_faster_decay_than_predicted_is_taken_to_twist_the_domain_further():
    config = load_config(predicted_cell(simulate={"scans": 1} | NO_JITTER))
    (scan,), fields = simulated_scans(config), selected_fields(config)

    def response(stretch):
        retimed = Scan(scan.name, stretch * scan.times, scan.frequencies)
        return next(split_into_segments(select_samples(retimed, fields))).push_response(BOTTOM * (1 + 3e-5))

    assert_close(
        response(2 / 3) / response(1), (1 - 0.045 * (1.5 * 1.034) ** 2) / (1 - 0.045 * 1.034**2), 1e-3
    )
    assert_close(response(1.5), response(1), 1e-4)


def test_the_workflow_asks_for_as_much_as_with_a_given_lifetime(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    seconds = [
        sums_cost(next(iter(batches(load_config(config)).values()))).seconds
        for config in (
            predicted_cell(
                3e-5, {"relaxation_time": time, "scan_duration": "50 s"}, simulate={"scans": 10**5}
            )
            for time in ("predicted", "73.6 s")
        )
    ]
    assert_close(*seconds, 0.3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("is_stated", [True, False])
def test_a_filter_that_bends_the_decay_fakes_no_signal(is_stated):
    config = with_scans(predicted_cell(5e-5, cadence="3 Hz"), 60, seed=2)
    filtered = config | {"search": {"filter": {"time_constant": "40 ms", "order": 4}}}
    result = hpdwind.search(filtered if is_stated else config, hpdwind.simulate(filtered))
    assert result.local_significance.max() < 4
    assert_close(result.scan_variance.mean(), 1, 0.05)
    assert result.noise_ratio < 1.05


@pytest.mark.parametrize("highest", ["20.001 neV", "20.1 neV"], ids=["overlapping", "far apart"])
def test_the_self_check_of_a_clean_stepped_campaign_loses_nothing(highest):
    """A wide line in every scan of a group would be learnt as their noise. One true axion reaches only a few."""
    config = yaml.safe_load((ROOT / "config" / "examples" / "buildable.yaml").read_text())
    config |= {
        "masses": {"min": "20 neV", "max": highest, "count": 2},
        "simulate": {"scans": 64, "seed": 3},
    }
    result = hpdwind.search(config, hpdwind.simulate(config))
    assert_close(result.efficiency, 1, 0.02)
    assert result.efficiency_correction == 1


def buildable_with_jumps(scans, seed):
    """The config, and its scans without and with about one jump each, of 3 to 150 times a sample's noise."""
    config = successive_buildable_scans(scans, seed)
    clean, random = hpdwind.simulate(config), np.random.default_rng(seed)
    jumpy, noise = clean.copy(deep=True), sample_noise(clean)
    for row in np.repeat(range(scans), random.poisson(1, scans)):
        size = noise * random.choice([-1, 1]) * np.exp(random.uniform(1, 5))
        jumpy.frequency.values[row, random.integers(5, 250) :] += size
    return config, clean, jumpy


def test_jumps_whose_echoes_fill_a_scan_are_cut():
    """The coil's noise couples 17 samples here, and a jump then looks like slow noise in all of its scan."""
    config, clean, jumpy = buildable_with_jumps(64, 1)
    plain, found = (hpdwind.search(config, scans) for scans in (clean, jumpy))
    assert_close(found.noise_ratio, plain.noise_ratio, 0.02)
    assert 1 < found.expected_limit.median() / plain.expected_limit.median() < 1.15


@pytest.mark.slow
@pytest.mark.parametrize("seed", [3, 4, 10])
def test_jumps_of_very_unequal_sizes_that_meet_at_a_mass_are_not_significant(seed):
    config, _, jumpy = buildable_with_jumps(256, seed)
    survivors = (found := hpdwind.search(config, jumpy)).isel(candidate=found.candidate_veto == "")
    assert survivors.candidate_local_significance.max() > 100
    assert survivors.candidate_global_significance.max() < 2


def test_the_learnt_spectrum_whitens_a_line_from_the_first_samples_on():
    config, scans, _ = buildable_with_jumps(48, 1)
    phases = 2 * np.pi * (0.21 * scans.time.values + np.random.default_rng(0).uniform(size=(48, 1)))
    scans.frequency.values += 5 * sample_noise(scans) * np.sin(phases)
    config = load_config(config)
    cleaned = clean_scans(
        list(open_scans(config.search.columns, scans)), selected_fields(config), SearchSettings()
    )
    assert all(fit.filters is not None for (fit,) in cleaned)
    assert 0.6 < np.var([fit.whitened[:16] for (fit,) in cleaned]) < 1.15


def test_a_mass_at_which_the_scans_see_next_to_nothing_is_not_called_a_strong_signal():
    config = yaml.safe_load((ROOT / "config" / "examples" / "buildable.yaml").read_text())
    config |= {"masses": ["20 neV", "20.1 neV"], "simulate": {"scans": 64, "seed": 3}}
    result = hpdwind.search(config, hpdwind.simulate(config))
    assert (result.coupling_fit**2 * result.lattice_reference).max() > 0.99 * AMPLITUDES[-1]
    assert "several hundred times" not in result.attrs["warnings"]
