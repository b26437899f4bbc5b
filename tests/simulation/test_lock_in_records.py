"""Simulated X and Y, against the record of the frequency."""

import numpy as np
import pytest
from support import HELIUM, assert_close, benchmark

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.io.scans import ScanFiles
from hpdwind.simulation.from_config import write_simulation

CELL = {"relaxation_time": "40 s", "gradient": "2e-5 / cm", "helium": HELIUM}
COIL = {"qubits": None, "coils": {"c": {"signal_power": "1.5 nW", "noise_temperature": "20 K"}}}


def config(record, scans=2, low_pass=None, cell=CELL, **changes):
    settings = {"masses": ["6.7075 neV"], "cadence": "3 Hz", "search": {"filter": low_pass}} | COIL | changes
    simulate = {"record": record, "scans": scans, "height_jitter": 0, "relaxation_time_jitter": 0}
    return benchmark(cell, simulate=simulate, **settings)


@pytest.mark.parametrize("low_pass", [None, {"time_constant": "0.1 s", "order": 4}], ids=str)
def test_it_reads_back_with_the_mean_and_the_noise_of_the_frequency(low_pass):
    read = [ScanFiles(hpdwind.simulate(config(each, 100, low_pass))) for each in ("lock_in", "frequency")]
    found, expected = (np.array([scan.frequencies for scan in scans]) for scans in read)
    assert_close(found.mean(axis=0), expected.mean(axis=0), 1e-11)
    for part in (slice(0, 30), slice(90, 120)):
        assert_close(*(np.diff(each)[:, part].var(axis=0).mean() for each in (found, expected)), 0.15)
    scan = read[0][0]
    assert_close(scan.amplitudes / scan.amplitudes[0], np.exp(-(scan.times - scan.times[0]) / 40), 1e-4)
    assert scan.reader_warnings == ()


def test_it_gives_the_limits_of_the_frequency():
    found, expected = (
        hpdwind.search(config(each), hpdwind.simulate(config(each, 8))) for each in ("lock_in", "frequency")
    )
    assert_close(found.expected_limit.median(), expected.expected_limit.median(), 0.05)
    assert_close(found.mass[[0, -1]], expected.mass[[0, -1]], 1e-6)


def test_a_predicted_decay_reads_back():
    cell = CELL | {"relaxation_time": "predicted"}
    found, expected = (
        ScanFiles(hpdwind.simulate(config(each, cell=cell)))[0] for each in ("lock_in", "frequency")
    )
    assert_close(found.frequencies, expected.frequencies, 1e-10)
    assert found.reader_warnings == ()


@pytest.mark.parametrize("name", ["scans.nc", "scans.csv"])
def test_files_hold_what_the_dataset_holds(tmp_path, name):
    files = write_simulation(load_config(config("lock_in")), tmp_path / name)
    for found, expected in zip(ScanFiles(files), ScanFiles(hpdwind.simulate(config("lock_in"))), strict=True):
        assert_close(found.frequencies, expected.frequencies, 1e-15)
        assert (found.reader_warnings, found.field) == ((), 0.05)


def test_an_injection_keeps_the_amplitudes():
    scans = hpdwind.simulate(config("lock_in"))
    copy = hpdwind.inject(config("lock_in"), scans, mass="6.7079 neV", coupling="1e-9 / GeV")
    assert_close(ScanFiles(copy)[1].amplitudes, ScanFiles(scans)[1].amplitudes, 1e-15)


def test_what_no_lock_in_could_record_is_refused():
    with pytest.raises(hpdwind.InputError, match="needs a coil"):
        hpdwind.simulate(benchmark(simulate={"record": "lock_in", "scans": 1}))
    with pytest.raises(hpdwind.InputError, match="Raise the cadence"):
        hpdwind.simulate(config("lock_in", cadence="0.5 Hz"))
