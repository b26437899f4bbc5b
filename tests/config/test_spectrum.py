"""Measured spectra: their files as people save them, and what the forecast makes of them."""

import json

import numpy as np
import pytest
from support import COILS, assert_close, benchmark, limit

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.physics.spectrum_table import SpectrumTable

CLEAN = "0.01 1.5e-22\n1 1.5e-24\n2500 6e-28\n"
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def magnet(tmp_path, content):
    (tmp_path / "magnet.txt").write_bytes(content if isinstance(content, bytes) else content.encode())
    return {"spectrum": str(tmp_path / "magnet.txt")}


def rows(frequencies, densities):
    return "".join(f"{f} {s}\n" for f, s in zip(frequencies, densities, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        ("Magnet 2\n2027-01-05\nFrequency [Hz]\tPSD [1/Hz]\n" + CLEAN.replace(" ", "\t"))
        .replace("\n", "\r\n")
        .encode("utf-16"),
        "f,S_y\n" + CLEAN.replace(" ", ",") + "End of data\n",
        "sep=;\nFrequenz (Hz);Dichte\n" + CLEAN.replace(" ", ";").replace(".", ",").replace("\n", ";;\n\n"),
        "% from MATLAB\n0 3e-12\n" + CLEAN,
        "\n".join(reversed(CLEAN.splitlines())),
        "# f [kHz]  S [1/Hz]\n1e-5 1.5e-22\n1e-3 1.5e-24\n2.5 6e-28",
        '"0.01","1.5E-22"\n"1","1.5E-24"\n"1","1.5E-24"\n"2500","6E-28"  # the last',
    ],
    ids=["titles in utf-16", "csv", "european", "a row at 0 Hz", "descending", "kilohertz", "quoted"],
)
def test_other_ways_of_saving_give_the_same_table(tmp_path, content):
    table = SpectrumTable.unpack(
        load_config(benchmark(magnet=magnet(tmp_path, content))).magnet.spectrum.table
    )
    assert_close([table.frequencies, table.densities], [[0.01, 1, 2500], [1.5e-22, 1.5e-24, 6e-28]], 1e-12)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (CLEAN.replace("1.5e-24", "-238"), "line 2: .*not in dB"),
        (CLEAN.replace("1.5e-24", "nan"), "line 2: nan is no density"),
        ("1.5e-22 0.01\n1.5e-24 1\n", "line 1: .*swap the columns"),
        (CLEAN + "1 2e-24\n", "line 4: the frequency of line 2 again"),
        (CLEAN.replace("1 1.5e-24", "1 1.5e-24 7"), "line 2: expected a frequency"),
        ("n/a 1e-21\n" + CLEAN, "line 1: expected a frequency"),
        (CLEAN + "3000 #DIV/0!\n", "line 4: expected a frequency"),
        (CLEAN.replace("1 1.5e-24", "#N/A 1.5e-24"), "line 2: expected a frequency"),
        (CLEAN + "3000\n", "line 4: expected a frequency"),
        ("f [Hz]  ASD [1/√Hz]\n" + CLEAN, "must be the power density"),
        ("f [Hz], B [T^2/Hz]\n" + CLEAN, "must be the power density"),
        ("0 1e-20\n1 1e-24\n", "fewer than two"),
        ("", "fewer than two"),
    ],
)
def test_a_misleading_file_is_refused_with_its_key(tmp_path, content, complaint):
    with pytest.raises(hpdwind.InputError, match=f"magnet.spectrum: .*magnet.txt.*{complaint}"):
        load_config(benchmark(magnet=magnet(tmp_path, content)))


@pytest.mark.parametrize("readout", [{}, {"samples": "averaged"}, COILS], ids=["instant", "averaged", "coil"])
def test_a_table_of_power_laws_equals_their_settings(tmp_path, readout):
    frequencies = np.geomspace(1e-6, 1e7, 400)
    table = magnet(tmp_path, rows(frequencies, 2 * 3e-27 + 1e-24 / (2 * np.log(2) * frequencies)))
    expected = limit(magnet={"variance_at_1s": 3e-27, "flicker_allan_variance": 1e-24}, **readout)
    assert_close(limit(magnet=table, **readout), expected, 1e-3)


def test_a_narrow_line_costs_little_however_strong_and_a_broad_one_costs_its_share_of_the_band(tmp_path):
    def with_line(width):
        edges = 45 + width * np.array([-0.5 - 1e-6, -0.5, 0.5, 0.5 + 1e-6])  # it aliases to 5 Hz
        densities = [1e-34, 1e-34, 1e-16, 1e-16, 1e-34, 1e-34]
        return limit(cadence="20 Hz", magnet=magnet(tmp_path, rows([1e-4, *edges, 1e4], densities)))

    assert_close(with_line(0.003), limit(cadence="20 Hz"), 1e-3)
    # A step has a flat spectrum, and the limit goes with the root of the band that is left.
    assert_close(with_line(2), limit(cadence="20 Hz") / np.sqrt(0.8), 0.015)


@pytest.mark.parametrize(("frequencies", "end"), [([2, 1e5], "below 2 Hz"), ([1e-5, 2], "above 2 Hz")])
def test_an_end_of_the_table_that_matters_gets_a_warning(tmp_path, frequencies, end):
    with pytest.warns(UserWarning, match=f"magnet.spectrum: it is taken as constant {end}"):
        found = limit(magnet=magnet(tmp_path, rows(frequencies, [4e-26, 4e-26])))
    assert_close(found, limit(magnet={"variance_at_1s": 2e-26}), 1e-3)


def test_a_result_carries_its_spectrum(tmp_path):
    result = hpdwind.forecast(benchmark(magnet=magnet(tmp_path, "1e-5 1e-19\n1e4 1e-28")))
    (tmp_path / "magnet.txt").unlink()
    assert_close(
        hpdwind.forecast(json.loads(result.attrs["config"])).coupling_limit, result.coupling_limit, 1e-12
    )
