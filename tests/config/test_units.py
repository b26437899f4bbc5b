import math

import pytest
from support import assert_close

from hpdwind import units


@pytest.mark.parametrize(
    ("kind", "spellings", "value"),
    [
        (units.LENGTH, ["10 cm", "0.1 m", "100mm", " 1e-1  m ", "10\u00a0cm", "+.1 meter"], 0.1),
        (units.VOLUME, ["100 cm^3", "100 cm³", "100 cm**3", "100 cm3", "100 mL", "0.1 L", "100 cc"], 1e-4),
        (units.DURATION, ["100 µs", "100 μs", "100 us", "0.1 ms", "1E-4 s"], 1e-4),
        (units.DURATION, ["1 year", "12 months", "365.25 d", "8766 h", "1 yr"], 31557600),
        (
            units.GRADIENT,
            ["1 / cm", "1/cm", "1 1/cm", "1 cm^-1", "1 cm⁻¹", "100 /m", "1 cm^(-1)", "1 cm−1"],
            100,
        ),
        (units.FIELD, ["0.05 T", "50 mT", "500 G", "500 gauss", "500 Gauss", "0.5 kG", "0.05 tesla"], 0.05),
        (units.FREQUENCY, ["10 MHz", "1e7 / s", "62831853.07179586 rad/s", "62.83185307179586 Mrad/s"], 1e7),
        (units.MASS, ["73 neV", "7.3e-8 eV", "73 neV/c^2", "0.073 µeV"], 73e-9),
        (units.DENSITY, ["0.4 GeV/cm^3", "0.4 GeV cm^-3", "400 MeV / cm³", "0.4 GeV/c^2/cm^3"], 0.4),
        (units.BEARING, ["-88 deg", "−88°", "-88 degrees"], -88),
        (units.QUBIT_COUNT, [100, "100", "1e2", 100.0, "0100"], 100),
        (units.QUBIT_COUNT, ["inf", ".inf", math.inf, "Infinity", "∞"], math.inf),
    ],
)
def test_spellings_give_the_very_same_number(kind, spellings, value):
    assert [kind.parse(spelling) for spelling in spellings] == [value] * len(spellings)
    assert kind.parse(kind.text(value)) == value


def test_a_mass_may_be_a_frequency():
    assert_close([units.MASS.parse("17.6 MHz"), units.MASS.parse("1.1058406e8 rad/s")], 7.2787752e-8, 1e-7)


@pytest.mark.parametrize(
    ("kind", "text", "complaint"),
    [
        (units.FIELD, "0,05 T", "comma"),
        (units.FIELD, "0.05", "needs a unit"),
        (units.FIELD, 0.05, "needs a unit"),
        (units.FIELD, "0.05 s", "does not convert"),
        (units.FIELD, "0.05 Tsla", "unknown"),
        (units.FIELD, "0.05 T rad", "does not convert"),
        (units.FIELD, "5 percent T", "not a unit"),
        (units.FIELD, "-0.05 T", "above zero"),
        (units.FIELD, "nan T", "finite"),
        (units.FIELD, "1e999 T", "finite"),
        (units.FIELD, "T", "finite number"),
        (units.FIELD, True, "expected a number"),
        (units.FIELD, None, "empty"),
        (units.FREQUENCY, "2*pi*10 MHz", "expressions"),
        (units.FREQUENCY, "2 pi MHz", "not a unit"),
        (units.DURATION, "1 000 s", "expressions"),
        (units.DURATION, "10³ s", "expressions"),
        (units.DURATION, "1 h + 30 min", "expressions"),
        (units.DURATION, "9**9**9**9 s", "expressions"),
        (units.DURATION, "1/2 year", "expressions"),
        (units.DURATION, "inf", "finite"),
        (units.DISPERSION, "2 c", "at most"),
        (units.LATITUDE, "42", "needs a unit"),
        (units.QUBIT_COUNT, "2.5", "whole"),
        (units.QUBIT_COUNT, "100 Hz", "without a unit"),
    ],
)
def test_doubtful_quantities_are_refused_by_name(kind, text, complaint):
    with pytest.raises(ValueError, match=complaint):
        kind.parse(text)
