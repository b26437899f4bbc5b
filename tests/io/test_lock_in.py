"""A lock-in's own records, made here from the closed form of a decay's phase."""

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr
from support import COILS, assert_close, benchmark, command

import hpdwind
from hpdwind.io.options import ReadOptions
from hpdwind.io.scans import ScanFiles
from hpdwind.io.write_scans import scans_dataset, write_scans

BOTTOM = 1621700.0  # Hz


class Record:
    """A domain whose frequency falls by `span` (Hz) in all. With `bend`, its decay is far from exponential."""

    def __init__(self, span=16.0, lifetime=50.0, cadence=10, duration=20, beat=2.0, noise=1e-7, bend=0.0):
        self.times = np.arange(duration * cadence + 1) / cadence
        fall = np.exp(-self.times / lifetime)
        left = fall / (1 + bend * (1 - fall))
        integral = lifetime * (np.log1p(bend * (1 - fall)) / bend if bend else 1 - fall)
        self.initial, self.reference = BOTTOM + span, BOTTOM + span - beat
        turns = 0.1 + span * integral + (beat - span) * self.times
        self.hertz = self.reference + np.diff(turns) * cadence
        errors = noise * np.random.default_rng(1).normal(size=(2, len(turns)))
        self.z = 2e-3 * (left * np.exp(2j * np.pi * turns) + errors[0] + 1j * errors[1])
        self.phase = 2 * np.pi * turns + np.angle(self.z * np.exp(-2j * np.pi * turns))

    def dataset(self, polar=False, **stated):
        series = {"phase": ("time", np.angle(self.z), {"units": "rad"})}
        series = series if polar else {"X": ("time", self.z.real), "Y": ("time", self.z.imag)}
        return xr.Dataset(series, {"time": self.times}, {"reference_frequency": self.reference} | stated)

    def read(self, polar=False):
        (scan,) = ScanFiles(self.dataset(polar, initial_frequency=self.initial))
        return scan

    def errors(self, scan):
        """Each sample's error in turns per interval."""
        interval = self.times[1]
        return np.abs(scan.frequencies - self.hertz[(scan.times / interval).astype(int)]) * interval


def real_cell(**changes):
    return Record(**{"span": 324.0, "lifetime": 40.0, "cadence": 3, "duration": 40, "beat": 101.0} | changes)


SLOW = Record()
X, Y, R, DEGREES = SLOW.z.real, SLOW.z.imag, np.abs(SLOW.z), np.angle(SLOW.z, deg=True)


def table(path, titles, *columns, record=SLOW):
    header = f"# reference_frequency: {record.reference} Hz\n{titles}"
    np.savetxt(path, np.column_stack([record.times, *columns]), "%.17g", ",", header=header, comments="")
    return path


def assert_is_slow(scan, has_amplitude=True):
    assert_close(scan.frequencies, SLOW.reference + np.diff(SLOW.phase) * 10 / (2 * np.pi), 1e-15)
    assert (scan.is_averaged, scan.reader_warnings) == (True, ())
    if has_amplitude:
        assert_close(scan.amplitudes, np.sqrt(R[1:] * R[:-1]), 1e-12)
    else:
        assert scan.amplitudes is None


@pytest.mark.parametrize(
    ("titles", "columns", "options"),
    [
        ("Time [s],X [V],Y [V]", (X, Y), {}),
        ("t,y,x", (Y, X), {}),
        ("t,X,Y\ns,,", (X, Y), {}),
        ("t,Lock-in X_V,Lock-in Y_mV", (X, 1e3 * Y), {}),
        ("t,R [V],Theta [deg]", (R, DEGREES), {}),
        ("t,θ (°),R", (DEGREES % 360, R), {}),
        ("t,Amplitude,Phase [cycles]", (R, DEGREES / 360), {}),
        ("t,Amplitude,Phase [rad]", (R, SLOW.phase), {}),
        ("t,I,Q", (X, Y), {"x": "I", "y": "Q"}),
        ("t,size,angle", (R, DEGREES), {"phase": "angle", "phase_unit": "deg", "amplitude": "2"}),
    ],
)
def test_each_form_of_a_table_gives_the_unwrapped_phase(tmp_path, titles, columns, options):
    assert_is_slow(ScanFiles(table(tmp_path / "a.csv", titles, *columns), ReadOptions(**options))[0])


@pytest.mark.parametrize("other", ["R [Ohm]", "Amplitude [dBm]", "level"])
def test_a_wrapped_phase_needs_no_amplitude(tmp_path, other):
    assert_is_slow(ScanFiles(table(tmp_path / "a.csv", f"t,phase [deg],{other}", DEGREES, R))[0], False)


@pytest.mark.parametrize("suffix", ["nc", "h5", "mat", "npz", "tdms", "lvm"])
def test_each_format_gives_the_unwrapped_phase(tmp_path, suffix):
    path, arrays = tmp_path / f"a.{suffix}", {"time": SLOW.times, "x": X, "y": Y}
    if suffix == "nc":
        xr.concat([SLOW.dataset()] * 2, "scan").transpose().to_netcdf(path)
    elif suffix == "h5":
        with h5py.File(path, "w") as file:
            file["demod/sample"] = np.rec.fromarrays(list(arrays.values()), names=list(arrays))
    elif suffix == "mat":
        scipy.io.savemat(path, arrays)
    elif suffix == "npz":
        np.savez(path, **arrays)
    elif suffix == "tdms":
        nptdms = pytest.importorskip("nptdms")
        with nptdms.TdmsWriter(path) as file:
            file.write_segment([nptdms.ChannelObject("run", *each) for each in arrays.items()])
    else:
        header = "LabVIEW Measurement\nDelta_X\t0.1\t0.1\nX_Value\tX\tY\tComment"
        np.savetxt(path, np.column_stack(list(arrays.values())), "%.17g", "\t", header=header, comments="")
    assert_is_slow(ScanFiles(path, ReadOptions(reference_frequency=SLOW.reference))[-1])


@pytest.mark.parametrize(
    "changes",
    [{}, {"cadence": 2}, {"cadence": 50, "noise": 0.05}, {"bend": 2.0}, {"lifetime": 10.0}, {"noise": 0.01}],
    ids=str,
)
def test_a_beat_that_sweeps_far_beyond_the_cadence_is_followed(changes):
    scan = (record := real_cell(**changes)).read()
    living = scan.amplitudes > 2e-3 * 20 * changes.get("noise", 0)
    assert record.errors(scan)[living].max() < 0.1
    assert len(scan.times) > 0.7 * len(record.hertz)
    assert not any("modulo" in warning for warning in scan.reader_warnings)


@pytest.mark.parametrize(
    "missing", [[0, 1], [3], range(50, 70), np.random.default_rng(2).choice(range(20, 121), 15)], ids=range(4)
)
def test_gaps_are_bridged(missing):
    record = real_cell()
    record.z[list(missing)] = np.nan
    scan = record.read()
    assert len(scan.times) == np.isfinite(np.diff(record.z)).sum()
    assert (record.errors(scan).max() < 1e-6, scan.reader_warnings) == (True, ())


def test_the_initial_frequency_is_that_of_the_first_row_even_if_it_has_no_time():
    record = real_cell()
    data = record.dataset(initial_frequency=record.initial).assign_coords(
        time=np.r_[np.nan, record.times[1:]]
    )
    assert record.errors(ScanFiles(data)[0]).max() < 1e-6


def test_a_bad_reading_slips_no_turn():
    for turns in np.arange(0.02, 1, 0.02):
        record = real_cell()
        record.z[60] *= np.exp(2j * np.pi * turns)
        errors = record.errors(record.read())
        assert (errors < 1e-6).sum() == 118, turns


def test_bad_readings_that_slip_a_turn_in_small_steps_are_left_out():
    record = real_cell(cadence=10)
    slip = np.array([1, 3, 6, 9, 11]) / 12  # of the beat, in turns per interval
    record.z[200:] *= np.exp(2j * np.pi * np.pad(slip.cumsum(), (0, 196), "edge"))
    assert record.errors(record.read()).max() < 0.1


def test_a_gap_that_cannot_be_bridged_ends_the_scan_with_a_warning():
    record = real_cell(duration=80, noise=1e-3)
    record.z[30:200] = np.nan
    scan = record.read()
    assert len(scan.times) == 29
    assert "cannot be counted" in scan.reader_warnings[0]


@pytest.mark.parametrize("seed", range(5))
def test_a_dead_domain_leaves_its_living_part(seed):
    record = real_cell(duration=200)
    record.z[100:] = 2e-10 * np.random.default_rng(seed).normal(size=(501, 2)) @ [1, 1j]
    scan = record.read()
    assert record.errors(scan)[:99].max() < 1e-6
    assert 99 <= len(scan.times) < 105
    assert ["noise" in warning for warning in scan.reader_warnings] == [True]


def test_an_unknown_alias_is_a_warning():
    assert (
        "masses may be off by a multiple of 1.24e-14 eV"
        in ScanFiles(real_cell().dataset())[0].reader_warnings[0]
    )
    record = real_cell()
    record.initial += 1.4
    assert "initial_frequency" in record.read().reader_warnings[0]


def test_without_an_amplitude_a_fast_drift_is_a_warning_and_a_slow_one_is_not():
    fast, slow = real_cell(), real_cell(cadence=10)
    assert "drift only modulo 9 Hz/s" in fast.read(polar=True).reader_warnings[0]
    assert slow.read(polar=True).reader_warnings == ()
    assert max(each.errors(each.read(polar=True)).max() for each in (fast, slow)) < 1e-6


def test_a_log_of_two_scans_is_split():
    log = xr.concat([SLOW.dataset(), SLOW.dataset().assign_coords(time=SLOW.times + 100)], "time")
    for scan in (scans := ScanFiles(log)):
        assert_close(scan.frequencies, SLOW.hertz, 1e-12)
    assert len(scans) == 2


def test_few_digits_are_refused_only_if_they_exceed_the_noise():
    assert ScanFiles(Record(noise=1e-4).dataset().round(8))[0].resolution == 0
    with pytest.raises(hpdwind.InputError, match="too few digits"):
        ScanFiles(SLOW.dataset().round(7))


@pytest.mark.parametrize(
    ("data", "columns", "cause"),
    [
        (SLOW.dataset().drop_attrs(), {}, "needs the lock-in's reference frequency"),
        (Record(noise=100).dataset(), {}, "cannot be followed"),
        (SLOW.dataset(), {"x": "X"}, "name both x and y"),
        (SLOW.dataset(), {"x": "X", "y": "Q"}, "has no variable 'Q'.*--y-column"),
        (SLOW.dataset().assign(Y=("other", Y[1:])), {}, "same axes"),
        (SLOW.dataset(polar=True).assign(a=("time", -R)), {"amplitude": "a"}, "negative"),
    ],
    ids=range(6),
)
def test_bad_records_are_refused_by_their_cause(data, columns, cause):
    with pytest.raises(hpdwind.InputError, match=cause):
        hpdwind.search(benchmark(**COILS), data, columns=columns)


def test_a_comment_of_x_and_y_above_two_columns_is_no_lock_in(tmp_path):
    np.savetxt(tmp_path / "a.txt", np.column_stack([SLOW.times[1:], SLOW.hertz]), header="x y")
    assert_close(ScanFiles(tmp_path / "a.txt")[0].frequencies, SLOW.hertz, 1e-15)


@pytest.mark.parametrize("form", ["Dataset", "copy.nc", "copy.csv"])
def test_a_copy_keeps_the_amplitudes(tmp_path, form):
    scans = list(ScanFiles([SLOW.dataset(polar=True), SLOW.dataset()]))
    copy = (
        scans_dataset(scans, {})
        if form == "Dataset"
        else write_scans(tmp_path / form, scans, {}, command="inject")
    )
    for scan, has_amplitude in zip(ScanFiles(copy), (False, True), strict=True):
        assert_is_slow(scan, has_amplitude)


def test_inspect_says_what_was_read(tmp_path):
    table(tmp_path / "a.csv", "t,I,Q", X, Y)
    shown = command(
        tmp_path, "python", "-m", "hpdwind", "inspect", "a.csv", "--x-column", "I", "--y-column", "Q"
    )
    for words in ("x is column 2 (I), the y column 3 (Q)", "was unwrapped", "amplitude from 0.001998"):
        assert words in shown.stdout


def test_an_empty_y_is_not_blamed_on_the_times():
    record = Record().dataset()
    with pytest.raises(hpdwind.InputError, match="under two readings of the phase, or of both X and Y"):
        list(ScanFiles(record.assign(Y=record.Y * np.nan)))


def test_a_reading_without_a_time_is_left_out_with_a_warning(tmp_path):
    rows = [f"{'' if row in (7, 9) else row / 10},{1621720 - row / 7:.9f}" for row in range(30)]
    (tmp_path / "log.csv").write_text("\n".join(["time,frequency", *rows, "3.0,", ","]))
    (scan,) = ScanFiles(tmp_path / "log.csv")
    assert len(scan.times) == 28
    (warning,) = scan.reader_warnings
    assert warning.endswith("line 9: this reading has no time, and is left out, as are 1 more")


def test_in_an_array_a_reading_without_a_time_is_named_by_its_number():
    record = Record()
    record.times[7] = np.nan
    (warning,) = record.read().reader_warnings
    assert warning.endswith("sample 7: this reading has no time, and is left out")
