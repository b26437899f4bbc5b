"""Every sweepable setting against the plain setting that it stands for."""

import numpy as np
import pytest
from support import COILS, HELIUM, NEV, SITE, assert_close, benchmark

import hpdwind
from hpdwind.config.sweep import SWEEPABLE

# Short, so that the longitude matters too.
AT_A_SITE = {"site": SITE, "experiment": {"integration_time": "5 h"}}


def in_experiment(key):
    return lambda value: {"experiment": {key: value}}


def in_scenario(key):
    return lambda value: {"scenario": {key: value}}


def in_section(section, key):
    return lambda value: {section: {key: value}}


def in_coil(key):
    return lambda value: COILS | {"coils": {"c": COILS["coils"]["c"] | {key: value}}}


def in_helium(key):
    return lambda value: {"experiment": {"helium": HELIUM | {key: value}}}


def at_site(key):
    return lambda value: AT_A_SITE | {"site": SITE | {key: value}}


def with_predicted_lifetime(arguments, **experiment):
    """In a weak gradient, whose scan crosses 60 neV half way."""
    field = 60 * NEV / 2.0378946078e8 / (1 + 0.7e-5)
    cell = {
        "relaxation_time": "predicted",
        "helium": HELIUM,
        "gradient": "1e-6 / cm",
        "fields": [f"{field} T"],
    }
    return arguments | {"experiment": cell | experiment}


# For each: two values, and the arguments of `benchmark` that set one of them without a sweep.
CASES = {
    "height": (["9.5 cm", "12 cm"], in_experiment("height")),
    "volume": (["10 cm^3", "50 cm^3"], in_experiment("volume")),
    "relaxation_time": (["300 s", "2000 s"], in_experiment("relaxation_time")),
    "surface_relaxation_time": (
        ["3000 s", "inf"],
        lambda value: with_predicted_lifetime(COILS, surface_relaxation_time=value),
    ),
    "leggett_takagi_time": (
        ["kinetic", "textbook"],
        lambda value: with_predicted_lifetime({}, leggett_takagi_time=value),
    ),
    "load_temperature": (
        ["2 mK", "1 K"],
        lambda value: with_predicted_lifetime(in_coil("load_temperature")(value)),
    ),
    "gradient": (["0.9 / cm", "1.2 / cm"], in_experiment("gradient")),
    "susceptibility": ([5e-8, 4e-7], in_experiment("susceptibility")),
    "pressure": (["10 bar", "25 bar"], in_helium("pressure")),
    "temperature": (["1 mK", "2 mK"], in_helium("temperature")),
    "highest_field": (["0.045 T", "0.06 T"], lambda value: {"experiment": {"fields": [value]}}),
    "scan_duration": (["600 s", "1500 s"], in_experiment("scan_duration")),
    "dead_time": (["1 min", "1 h"], in_experiment("dead_time")),
    "integration_time": (["1 d", "1 year"], in_experiment("integration_time")),
    "qubit_count": ([7, 1000], in_scenario("count")),
    "coherence_time": (["0.1 ms", "3 ms"], in_scenario("coherence_time")),
    "modulation": (["1 MHz", "20 MHz"], in_scenario("modulation")),
    "reference_magnetisation": (["50 nT", "500 nT"], in_scenario("reference_magnetisation")),
    "signal_power": (["0.1 nW", "2 nW"], in_coil("signal_power")),
    "noise_temperature": (["50 mK", "4 K"], in_coil("noise_temperature")),
    "clock_flicker_allan_variance": ([0, 1e-24], in_section("clock", "flicker_allan_variance")),
    "magnet_flicker_allan_variance": ([1e-25, 1e-24], in_section("magnet", "flicker_allan_variance")),
    "confidence": ([0.9, 0.99], lambda value: {"confidence": value}),
    "fixed_cadence": (["9 Hz", "30 Hz"], lambda value: {"cadence": value}),
    "clock_variance_at_1s": ([1e-27, 1e-26], in_section("clock", "variance_at_1s")),
    "clock_random_walk_at_1s": ([1e-24, 1e-23], in_section("clock", "random_walk_at_1s")),
    "magnet_variance_at_1s": ([1e-27, 1e-26], in_section("magnet", "variance_at_1s")),
    "magnet_random_walk_at_1s": ([1e-24, 1e-23], in_section("magnet", "random_walk_at_1s")),
    "density": (["0.3 GeV/cm^3", "0.5 GeV/cm^3"], in_section("halo", "density")),
    "dispersion": (["50 km/s", "200 km/s"], in_section("halo", "dispersion")),
    "lab_speed": (
        ["9 km/s", "300 km/s"],
        lambda value: {"halo": {"lab_velocity": [value, "0 m/s", "0 m/s"]}},
    ),
    "latitude": (["0 deg", "60 deg"], at_site("latitude")),
    "longitude": (["-60 deg", "90 deg"], at_site("longitude")),
}
pytestmark = pytest.mark.filterwarnings("ignore:.*(that the domain tolerates|the domain cannot exist)")


def limits(arguments, **more):
    return hpdwind.forecast(benchmark(**arguments, **more, masses=["60 neV"])).coupling_limit


@pytest.mark.parametrize("name", SWEEPABLE)
def test_a_swept_setting_is_a_dimension_that_equals_the_plain_setting_and_varies(name):
    values, plain = CASES[name]
    swept = limits(plain(values[0]), sweep={name: values})
    assert swept.dims == ("experiment", "qubits", name, "mass")
    assert_close(swept.squeeze(), [limits(plain(value)).item() for value in values], 1e-9)
    assert abs(np.log(swept.max() / swept.min())) > 0.005


def test_swept_times_and_fields_keep_the_shares_and_ratios_of_listed_fields():
    fields = [{"field": "0.05 T", "integration_time": "1 week", "scan_duration": "900 s"}, "0.045 T"]
    sweep = {"highest_field": ["0.055 T"], "scan_duration": ["1200 s"], "integration_time": ["2 months"]}
    scaled = [{"field": "0.055 T", "integration_time": "2 weeks"}, "0.0495 T"]
    plain = {"fields": scaled, "scan_duration": "1200 s", "integration_time": "2 months"}
    assert_close(
        limits({"experiment": {"fields": fields}}, sweep=sweep).item(),
        limits({"experiment": plain}).item(),
        1e-9,
    )


@pytest.mark.parametrize("words", [["kinetic", "slow"], ["1 s"], [1], [], {"min": "kinetic"}])
def test_a_sweep_of_words_refuses_anything_else(words):
    with pytest.raises(
        hpdwind.InputError, match=r"sweep.leggett_takagi_time.*('kinetic' or 'textbook'|empty)"
    ):
        limits(with_predicted_lifetime({}), sweep={"leggett_takagi_time": words})


def test_a_sweep_of_the_leggett_takagi_time_needs_a_predicted_lifetime():
    sweep = {"leggett_takagi_time": ["textbook"]}
    with pytest.raises(hpdwind.InputError, match="needs a predicted relaxation_time"):
        limits({}, sweep=sweep)
    with pytest.warns(UserWarning, match="leggett_takagi_time: has no effect"):
        limits(
            with_predicted_lifetime({}, leggett_takagi_time="textbook"), sweep={"relaxation_time": ["9 s"]}
        )


def test_two_swept_settings_make_every_combination():
    sweep = {"density": ["0.4 GeV/cm^3", "1.6 GeV/cm^3"], "integration_time": ["1 month", "16 months"]}
    swept = limits({}, sweep=sweep).squeeze()
    assert_close(swept, limits({}).item() * np.outer([1, 0.5], [1, 0.5]), 1e-9)


def test_with_a_site_a_swept_integration_time_changes_the_winds():
    swept = limits(AT_A_SITE, sweep={"integration_time": ["5 h", "80 h"]}).squeeze()
    assert_close(swept[1], limits({"site": SITE, "experiment": {"integration_time": "80 h"}}).item(), 1e-9)
