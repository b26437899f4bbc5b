"""The search as a user calls it, mostly on scans from a generator that shares no code with it."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from other_generator import other_scans
from support import EXPERIMENT, QUBITS, SITE, assert_close, benchmark

import hpdwind
from hpdwind.analysis.quality.cuts import BadScan
from hpdwind.analysis.quality.segments import split_into_segments
from hpdwind.analysis.quality.selection import select_samples
from hpdwind.analysis.run import search_scans
from hpdwind.config.load import load_config
from hpdwind.config.selection import selected_fields
from hpdwind.io.scans import ScanFiles
from hpdwind.mpi import Comm
from hpdwind.plots.search import search as plot
from hpdwind.plots.style import new_figure

CONFIG = benchmark()
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def assert_standard_normal(result, tolerance=0.12):
    significance = result.local_significance
    assert abs(significance.mean()) < tolerance
    assert abs(significance.std() - 1) < tolerance


def assert_found_at(result, mass):
    """Within a peak's width, which is a few of the grid's masses and a small part of the scan."""
    assert result.mass.size > 300
    assert (
        abs(
            np.searchsorted(result.mass, result.candidate_mass[0].item()) - np.searchsorted(result.mass, mass)
        )
        <= 3
    )


@pytest.mark.parametrize("relaxation_time", [pytest.param(1000, marks=pytest.mark.slow), 950])
def test_an_axion_is_found_at_its_mass_and_coupling_even_with_a_wrong_t1(relaxation_time):
    result = hpdwind.search(CONFIG, other_scans(300, coupling=1e-11, relaxation_time=relaxation_time))
    assert_found_at(result, 73e-9)
    assert_close(result.candidate_coupling[0], 1e-11, 0.15)
    assert result.candidate_global_significance[0] > 8
    assert not result.candidate_glitch[0]
    assert (result.candidate_global_significance[1:] < 3).all()
    assert_close(result.scan_relaxation_time, relaxation_time, 1e-4)
    assert_standard_normal(result.sel(mass=slice(73.01e-9, None)), 0.2)
    assert all({"units", "long_name"} <= set(variable.attrs) for variable in result.variables.values())
    plot(result, new_figure())


@pytest.mark.slow
def test_a_signal_far_above_the_noise_keeps_its_size():
    with pytest.warns(UserWarning, match="test_statistic is a lower bound"):
        result = hpdwind.search(CONFIG, other_scans(300, coupling=1e-9), noise="measured")
    assert_found_at(result, 73e-9)
    assert_close(result.candidate_coupling[0], 1e-9, 0.15)


def test_limits_of_noise_alone_follow_their_bands():
    result = hpdwind.search(CONFIG, other_scans(20, duration=300))
    assert_standard_normal(result, 0.05)
    assert_close(result.noise_ratio, 1, 0.015)
    below = [
        (result.coupling_limit <= result.expected_band.sel(sigma=sigma)).mean() for sigma in (-1, 0, 1, 2)
    ]
    assert_close(below, [0.159, 0.5, 0.841, 0.977], 0.08)
    assert (result.coupling_limit >= result.expected_band.sel(sigma=-1)).all()
    assert (result.candidate_global_significance < 3).all()


def test_missing_samples_and_scans_of_unequal_length():
    scans = other_scans(200, coupling=2e-11, seed=3)
    random = np.random.default_rng(0)
    missing = random.uniform(size=scans.frequency.shape) < 0.1
    missing |= scans.time.values > random.uniform(25, 40, (200, 1))
    missing[::2, 100:200] = missing[5] = True
    with pytest.warns(UserWarning, match="1 scans have under 24 samples"):
        result = hpdwind.search(CONFIG, scans.where(~missing))
    assert_found_at(result, 73e-9)
    assert_close(result.candidate_coupling[0], 2e-11, 0.15)
    assert_standard_normal(result.sel(mass=slice(73.01e-9, None)), 0.2)
    assert result.scans_crossing.max() == 199


def test_a_wrong_noise_level_is_reported_and_the_measured_one_can_be_used():
    scans = other_scans(40, duration=100, noise_factor=1.5)
    with (
        pytest.warns(UserWarning, match="cannot be trusted.*more noise than assumed"),
        pytest.warns(UserWarning, match=r"variance is 1\.[45]\d* times the model's"),
    ):
        assert hpdwind.search(CONFIG, scans, noise="model").local_significance.mean() > 1.5
    assert_standard_normal(hpdwind.search(CONFIG, scans, noise="measured"))


def test_noise_of_the_wrong_kind_is_reported():
    with pytest.warns(UserWarning, match="not of the configured kind"):
        hpdwind.search(benchmark(readout_noise="white"), other_scans(3), noise="measured")


@pytest.mark.parametrize("size", [3e-5, 3e-2])
@pytest.mark.parametrize("lasting", [True, False])
def test_a_glitch_in_one_scan_is_cut_and_spoils_nothing_else(size, lasting):
    scans = other_scans(12, duration=100)
    clean = hpdwind.search(CONFIG, scans)
    scans.frequency[7, 900 : None if lasting else 901] += 3 * size
    result = hpdwind.search(CONFIG, scans)
    assert (result.cut_reason.item(), result.cut_scan.item()) == ("jump" if lasting else "spike", 7)
    assert result.sizes["candidate"] == clean.sizes["candidate"]
    elsewhere = np.abs(result.frequency / result.cut_frequency.item() - 1) > 3e-4
    assert np.abs(result.local_significance.values - clean.local_significance.values)[elsewhere].max() < 0.2


def test_a_glitch_that_few_scans_cannot_tell_from_an_axion_stays_and_is_flagged():
    scans = other_scans(2)
    scans.frequency[1, 400:] += 4e-5
    result = hpdwind.search(CONFIG, scans)
    assert (result.candidate_glitch[0], result.candidate_top_scan[0]) == (True, 1)
    # One axion in six is as uneven in two scans, so no veto may take it.
    assert result.candidate_veto[0] == ""
    assert "one scan" in result.candidate_untested[0].item()


def test_a_narrow_range_of_masses_has_the_limits_of_the_whole_and_cls_is_weaker():
    scans, narrow = other_scans(20), {"masses": {"min": "73 neV", "max": "73.01 neV"}}
    part = hpdwind.search(benchmark(search=narrow), scans)
    assert 50 < part.mass.size < 60
    assert_close(part.coupling_limit, hpdwind.search(CONFIG, scans).coupling_limit.sel(mass=part.mass), 1e-9)
    cls = hpdwind.search(benchmark(search=narrow | {"limit": "cls"}), scans)
    assert cls.limit_method.startswith("CLs")
    assert (cls.coupling_limit > part.coupling_limit).all()


def test_jittered_and_rounded_time_stamps():
    config = benchmark({"scan_duration": "40 s"}, cadence="18.5 Hz", simulate={"scans": 3})
    scans = hpdwind.simulate(config)
    exact = hpdwind.search(config, scans)
    assert_close(
        hpdwind.search(config, scans.assign_coords(time=scans.time.round(3))).noise_ratio,
        exact.noise_ratio,
        1e-3,
    )
    late = np.random.default_rng(0).uniform(0, 1e-6, scans.time.size)
    drift = scans.frequency.differentiate("time", edge_order=2)
    jittered = scans.assign(frequency=scans.frequency + drift * late).assign_coords(time=scans.time + late)
    assert_close(hpdwind.search(config, jittered).noise_ratio, exact.noise_ratio, 1e-2)


@pytest.mark.parametrize(
    ("config", "coupling"),
    [
        (benchmark({"relaxation_time": "10 s", "volume": "10 cm^3"}, masses=["60 neV"]), 4e-9),
        (benchmark({"scan_duration": "50 s"}, readout_noise="white", clock={"variance_at_1s": 1e-26}), 5e-11),
        pytest.param(
            benchmark({"scan_duration": "1.2 s"}, {"count": "inf"}, cadence="400 Hz", masses=["73.755 neV"]),
            4e-12,
            marks=pytest.mark.slow,
        ),
        (benchmark({"gradient": "0.01 / m", "fields": ["0.544 T"]}, masses=["73 neV"]), 7e-12),
    ],
    ids=["short T1", "white noise", "resolved beats", "wide line"],
)
@pytest.mark.slow
def test_own_simulations_in_other_regimes(config, coupling):
    (mass,) = config["masses"]
    settings = {
        "scans": 60,
        "seed": 2,
        "height_jitter": 1e-5,
        "axion": {"mass": mass, "coupling": f"{coupling} / GeV"},
    }
    result = hpdwind.search(config, hpdwind.simulate(config | {"simulate": settings}))
    assert_found_at(result, float(mass.split()[0]) * 1e-9)
    assert_close(result.candidate_coupling[0], coupling, 0.25)
    assert_close(result.noise_ratio, 1, 0.04)


@pytest.mark.slow
def test_each_scan_is_searched_with_its_own_wind():
    """Scans a sidereal day apart all meet the wind along the field, where it is weakest."""
    experiment = {"scan_duration": "40 s", "dead_time": "86124.1 s", "integration_time": "1 year"}
    site = SITE | {"latitude": "48 deg", "longitude": "0 deg", "start": "2027-01-01T14:25"}
    settings = {"scans": 150, "axion": {"mass": "73 neV", "coupling": "1e-10 / GeV"}}
    config = benchmark(experiment, cadence="20 Hz", site=site, simulate=settings)
    scans = hpdwind.simulate(config)
    assert_close(hpdwind.search(config, scans).candidate_coupling[0], 1e-10, 0.12)
    with pytest.warns(UserWarning, match="without a start_time"):
        assert hpdwind.search(config, scans.drop_vars("start_time")).candidate_coupling[0] < 0.85e-10


def test_simulations_are_seeded_and_jittered():
    config = benchmark({"scan_duration": "10 s"}, simulate={"scans": 50, "relaxation_time_jitter": 0.03})
    scans = hpdwind.simulate(config)
    assert scans.identical(hpdwind.simulate(config))
    assert not scans.equals(hpdwind.simulate(config | {"simulate": {"scans": 50, "seed": 2}}))
    assert_close(hpdwind.search(config, scans).scan_relaxation_time.std(), 30, 0.3)
    assert_close((1 - scans.frequency[:, 0] / 17838755).mean(), 0.8e-3 * 10 / 11, 0.3)


def test_flags_choose_among_several():
    config = benchmark(
        qubits={"a": QUBITS | {"count": 1}, "b": QUBITS},
        experiments={"x": EXPERIMENT, "y": EXPERIMENT | {"fields": ["0.01 T", "0.05 T"]}},
    )
    scans, choice = other_scans(2), {"experiment": "y", "qubits": "b"}
    for flags, complaint in (
        ({}, r"--experiment\): choose one of 'x', 'y'"),
        (choice | {"field": 2}, r"--field\): choose one of 0 \(0.01 T\), 1"),
        (choice | {"qubits": "c"}, "'c' is not among"),
        (choice | {"field": 0}, "out of reach"),
    ):
        with pytest.raises(hpdwind.InputError, match=complaint):
            hpdwind.search(config, scans, **flags)
    expected = hpdwind.search(CONFIG, scans).coupling_limit
    for field in (1, "50 mT", None):
        assert_close(hpdwind.search(config, scans, **choice, field=field).coupling_limit, expected, 1e-12)


def test_each_scan_of_a_log_has_its_own_start_time():
    scans, start = other_scans(4, 20), 1798761600.0
    times = np.ravel(3600 * np.arange(4)[:, None] + scans.time.values)
    log = xr.Dataset({"frequency": ("time", scans.frequency.values.ravel())}, {"time": times})
    result = hpdwind.search(CONFIG, log, columns={"start_time": "2027-01-01"})
    assert (result.scan_start_time - start).values.tolist() == [0, 3600, 7200, 10800]


def test_a_part_of_a_scan_that_does_not_fall_is_named_by_its_times():
    (scan,) = ScanFiles(other_scans(1, 1600))
    selected = select_samples(replace(scan, times=scan.times + 100), selected_fields(load_config(CONFIG)))
    stalled = replace(scan, times=scan.times + 100, offsets=np.maximum(scan.offsets, scan.offsets[-9000]))
    *_, last = split_into_segments(replace(selected, scan=stalled))
    with pytest.raises(BadScan, match=r"does not fall from 129\d\.\d+ to 1699\.95 s"):
        _ = last.relaxation_time


def test_the_wind_is_that_at_the_crossing_and_not_at_the_start_of_the_clock():
    """Six hours turn the wind from along the field to across it."""
    config = benchmark(site=SITE | {"latitude": "48 deg", "longitude": "0 deg"})
    scans, start = other_scans(1), 1798813500.0  # 2027-01-01T14:25
    (scan,) = ScanFiles(scans)

    def error(start, elapsed):
        fields, comm = selected_fields(load_config(config)), Comm()
        shifted = [replace(scan, start=start, times=scan.times + elapsed)]
        return search_scans(load_config(config), shifted, fields, fields, comm).coupling_squared_error

    later = error(start + 6 * 3600, 0)
    assert_close(error(start, 6 * 3600), later, 1e-6)
    assert (error(start, 0) > 1.3 * later).all()


def test_the_noise_model_allows_for_the_rounding_of_the_readings():
    """In this weak gradient, a last digit of 1 µHz adds more noise than the qubits and the magnons together."""
    config = benchmark({"gradient": "0.2 / m", "fields": ["0.5 T"]})
    scans = other_scans(8, duration=150, cadence=2, field=0.5, gradient=0.2)
    rounded = hpdwind.search(config, scans.assign(frequency=scans.frequency.round(6)), noise="model")
    assert_close(rounded.noise_ratio, 1, 0.08)
    assert rounded.expected_limit.median() > 1.2 * hpdwind.search(config, scans).expected_limit.median()


def test_noise_of_another_level_and_another_spectrum_is_whitened():
    scans = other_scans(4, 100, blemish=lambda steps, _: 5 * (steps + 0.6 * np.roll(steps, 3)))
    with pytest.warns(UserWarning, match="measured noise is used"):
        result = hpdwind.search(CONFIG, scans)
    assert_close(result.noise_ratio, 25 * 1.36, 0.1)
    assert_close(result.scan_level.mean(), 25 * 1.36, 0.1)
    assert_close(result.null_level, 1, 0.1)  # nothing is left for the null check to correct
    assert_standard_normal(result, 0.06)
