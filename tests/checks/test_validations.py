"""Small seeded versions of the search's validations, which must pass as they are and fail with a wrong amplitude."""

import pytest
from support import benchmark

from hpdwind.checks.catalogue import VALIDATIONS
from hpdwind.config.load import load_config
from hpdwind.mpi import Comm
from hpdwind.plots.catalogue import FIGURES
from hpdwind.plots.style import new_figure

SMALL = {
    "blemishes": {"scans": 60, "sets": 1},
    "toys": {"campaigns": 200, "many_scans": 100},
    # With half the scans and half the coupling, the mass and the coupling scatter by 60% of their tolerances.
    "injection": {"scans": 160, "coupling": "2e-10 / GeV"},
}
# A tenth of the masses, around the same crossing.
SHORT_SCANS = {"benchmark": {"relaxation_time": "100 s"}}


def validate(name, **changes):
    studies = SHORT_SCANS if name == "injection" else {}
    result = VALIDATIONS[name](load_config(benchmark(validation=SMALL | changes, studies=studies)), Comm())
    FIGURES[name](result, figure := new_figure())
    assert figure.get_suptitle().endswith("passed" if result.passed.all() else "FAILED")
    return result.passed.to_series()


# test_real_cell.py runs the validation `real_cell`, one fault at a time.
@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[pytest.mark.slow] * (n == "blemishes")) for n in VALIDATIONS if n != "real_cell"],
)
def test_a_validation_passes(name):
    assert validate(name).all()


@pytest.mark.parametrize(
    ("name", "factor", "failing"),
    [
        ("likelihood", 1.01, "largest difference"),
        pytest.param("toys", 0.6, "bias|below the injected", marks=pytest.mark.slow),
        ("injection", 1.5, "coupling"),
    ],
)
def test_a_validation_fails_with_a_wrong_amplitude(name, factor, failing):
    passed = validate(name, amplitude_factor=factor, toys={"campaigns": 100, "many_scans": 100})
    assert not passed.filter(regex=failing).empty
    assert not passed.filter(regex=failing).any()
