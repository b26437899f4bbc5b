"""An argument of a public function that cannot be used raises InputError, which names it."""

import numpy as np
import pytest
from other_generator import other_scans
from support import benchmark

import hpdwind

SCANS = other_scans(1, duration=2)
GOOD = {
    "forecast": {"config": benchmark()},
    "simulate": {"config": benchmark()},
    "plan": {"config": benchmark(masses=["73 neV", "74 neV"])},
    "search": {"config": benchmark(), "data": SCANS},
    "inject": {"config": benchmark(), "data": SCANS, "mass": "73.68 neV", "coupling": "1e-10 / GeV"},
    "combine": {},
    "plot": {},
}
NO_SOURCES = [None, 5, [None], [[SCANS]], b"scans.nc", SCANS.frequency, SCANS.frequency.values]
BAD = {
    ("forecast", "config"): [None, 5],
    ("simulate", "config"): [None, [benchmark()]],
    ("plan", "most_fields"): [0, -1, 1.5, True, "many"],
    ("plan", "experiment"): [5, "other"],
    ("plan", "qubits"): [5, "other"],
    ("search", "data"): NO_SOURCES,
    ("search", "experiment"): [5, "other"],
    ("search", "field"): [-1, 1, 1.5, True, "1 m", [0]],
    ("search", "noise"): [5, "loud"],
    ("search", "columns"): [5, "time", {"colour": "red"}, {"cadence": -1}],
    ("inject", "data"): NO_SOURCES,
    ("inject", "mass"): [None, 73e-9, "-73 neV", "73 m"],
    ("inject", "coupling"): [None, 1e-10, "-1e-10 / GeV"],
    ("inject", "seed"): [-1, 1.5, 1.0, np.nan, None, True, "1", [1]],
    ("combine", "results"): NO_SOURCES,
    ("plot", "result"): [*NO_SOURCES, [SCANS]],
}


@pytest.mark.parametrize(("function", "argument"), BAD)
def test_a_bad_argument_is_refused_by_name(function, argument):
    for value in BAD[function, argument]:
        with pytest.raises(hpdwind.InputError, match=argument):
            getattr(hpdwind, function)(**GOOD[function] | {argument: value})


def test_any_whole_number_from_zero_up_is_a_seed():
    zero, five, numpy_five, large = (
        hpdwind.inject(**GOOD["inject"], seed=seed).frequency for seed in (0, 5, np.int64(5), 2**70)
    )
    assert five.equals(numpy_five)
    assert not five.equals(zero)
    assert not five.equals(large)
