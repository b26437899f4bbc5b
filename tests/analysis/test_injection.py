"""Axions added to given scans."""

import numpy as np
import pytest
from blemishes import jumps
from other_generator import other_scans
from support import assert_close, benchmark

import hpdwind
from hpdwind.analysis.injection import efficiency
from hpdwind.config.load import load_config
from hpdwind.io.scans import ScanFiles

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CONFIG = benchmark()


def test_an_injected_axion_is_found_and_leaves_the_other_masses_alone():
    scans = other_scans(40, 30, blemish=jumps)
    salted = hpdwind.inject(CONFIG, scans, mass="73.2 neV", coupling="5e-11 / GeV")
    assert np.array_equal(salted.frequency[:, :100], scans.frequency[:, :100])
    plain, found = hpdwind.search(CONFIG, scans), hpdwind.search(CONFIG, salted)
    assert_close(found.candidate_mass[0], 73.2e-9, 3e-5)
    assert_close(found.candidate_coupling[0], 5e-11, 0.3)
    assert (
        abs(found.local_significance - plain.local_significance).sel(mass=slice(73.3e-9, None)).median()
        < 0.05
    )
    with pytest.raises(hpdwind.InputError, match="no scan crosses it"):
        hpdwind.inject(CONFIG, scans, mass="60 neV", coupling="5e-11 / GeV")


def test_the_efficiency_of_a_search():
    table = efficiency(load_config(CONFIG), ScanFiles(other_scans(40)), 2e-11, 1)
    assert table.found.all()
    assert table.excluded.sum() <= 3
    assert_close(table.recovered.mean(), 1, 0.2)
