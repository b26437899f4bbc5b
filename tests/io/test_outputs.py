"""Files that are written for others to open."""

import csv
import os
from pathlib import Path

import pytest
import xarray as xr
from support import EXPERIMENT, benchmark

import hpdwind
from hpdwind.io.files import check_outputs, read_dataset
from hpdwind.io.large_results import open_lazily
from hpdwind.io.results import write_curves


def test_a_name_is_never_a_spreadsheet_s_formula(tmp_path):
    names = ["=1+1", "+a", "-b", "@c", " =d", "e=f"]
    write_curves(
        hpdwind.forecast(benchmark(experiments=dict.fromkeys(names, EXPERIMENT))), tmp_path / "curves.csv"
    )
    with (tmp_path / "curves.csv").open() as stream:
        assert [row["experiment"] for row in csv.DictReader(stream)] == [
            "'=1+1",
            "'+a",
            "'-b",
            "'@c",
            "' =d",
            "e=f",
        ]


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("file/found.nc", "file is not a folder"),
        ("x" * 300, "name too long"),
        (os.devnull, "device"),
        (".", "is a folder"),
    ],
)
def test_an_output_that_cannot_be_written_is_refused_with_its_cause(tmp_path, monkeypatch, output, cause):
    monkeypatch.chdir(tmp_path)
    Path("file").touch()
    with pytest.raises(hpdwind.InputError, match=cause):
        check_outputs([Path("new/folder/fine.nc"), Path(output)], [])
    assert list(Path().iterdir()) == [Path("file")]


@pytest.mark.parametrize("read", [read_dataset, open_lazily])
def test_a_newer_or_unreadable_result_is_refused_however_it_is_opened(tmp_path, read):
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(tmp_path / "new.nc")
    (tmp_path / "text.nc").write_text("no result")
    for name, complaint in (("new.nc", "has format version 99"), ("text.nc", "cannot read .* as NetCDF")):
        with pytest.raises(hpdwind.InputError, match=complaint):
            read(tmp_path / name)
