"""The tables that scans near one field share, against the physics worked out at each scan's own field."""

import numpy as np
import pytest
from predicted_cell import predicted_cell
from support import assert_close, benchmark
from weak_gradient import weak_gradient

from hpdwind.analysis.likelihood.covariance import NoiseBands
from hpdwind.analysis.quality.decay_table import DecayTable, rates_at
from hpdwind.config.load import load_config
from hpdwind.config.selection import selected_fields

CELLS = {
    "exponential": weak_gradient("coil", 3e-5, 4, 1),
    "predicted": predicted_cell(1.3e-5, cadence="4 Hz"),
    "twisted": predicted_cell(7e-5, cadence="8 Hz"),
}


@pytest.fixture(params=[(cell, factor) for cell in CELLS for factor in (1, 1.00049, 0.8731)], ids=str)
def scan(request):
    """A table, which may lie halfway between two shared ones, and times along a scan at its field."""
    cell, factor = request.param
    configured = selected_fields(load_config(CELLS[cell])).campaigns[0].apparatus
    table = DecayTable(configured, factor * configured.cell.field)
    return table, table.apparatus.scan_duration * np.linspace(0.01, 1, 57)


def test_the_table_gives_the_times_and_the_drift_of_the_decay_at_its_own_field(scan):
    table, times = scan
    decay = table.apparatus.decay
    assert_close(table.crossing_time(decay.frequency(times)), times, 2e-8)
    assert_close(table.drift(decay.frequency(times)), decay.drift(times), 2e-8)
    assert_close(table.lowest_frequency, table.apparatus.lowest_frequency, 1e-9)


@pytest.mark.parametrize("stretch", [0.9, 1.2])
def test_the_table_gives_the_signal_and_the_noise_at_its_own_field(scan, stretch):
    table, times = scan
    apparatus = table.apparatus
    frequencies, cautious = apparatus.decay.frequency(times), apparatus.cautious_decay(stretch)
    then = cautious.crossing_time(frequencies)
    response = apparatus.signal_amplitude * cautious.drive(then) * cautious.response(then)
    assert_close(table.push_response(frequencies, stretch), response, 3e-3)
    exact = NoiseBands.from_noise(apparatus.noise(frequencies, 0.25))
    assert_close(table.noise(frequencies, 0.25).spreads, exact.spreads, 2e-3)


def test_the_drift_has_the_digits_that_the_fast_sweep_needs():
    """There one sample's fall is 2e8 times its noise."""
    apparatus = selected_fields(load_config(benchmark())).campaigns[0].apparatus
    times = np.linspace(-500, 3000, 1001)
    rates = rates_at(DecayTable(apparatus, float(apparatus.cell.field)).path, times)
    content = 110 * np.exp(-times / 1000)  # αz (1 + αz), by Eq. 21
    assert_close(rates, -content / 1000 / np.sqrt(1 + 4 * content), 1e-12)


def test_the_noise_stays_constant_beyond_the_ends_of_the_table():
    apparatus = selected_fields(load_config(CELLS["exponential"])).campaigns[0].apparatus
    table = DecayTable(apparatus, float(apparatus.cell.field))
    ends = apparatus.cell.bottom_frequency * (1 + table.path[1, [0, -1]])
    assert_close(table.noise(ends * [1.01, 0.99], 0.25).spreads, table.noise(ends, 0.25).spreads, 1e-3)
