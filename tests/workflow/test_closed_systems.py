"""A cluster at its least helpful: no locks, a home that cannot be written, and a read-only installation."""

import os
import shlex
import shutil

import pytest
import xarray as xr
from support import BIN, ROOT, assert_same_result, benchmark, command, result_in, write_config

import hpdwind

# As on an NFS mount without its lock daemon.
NO_LOCKS = """
#include <errno.h>
int flock(int descriptor, int operation) { errno = ENOLCK; return -1; }
"""


@pytest.mark.parametrize("search", ["", pytest.param("conclude", marks=pytest.mark.slow)])
def test_the_sweep_and_the_search_run_there(tmp_path, search):
    if (
        not shutil.which("cc")
        or not shutil.which("unshare")
        or command(tmp_path, "unshare", "-rm", "true", check=False).returncode
    ):
        pytest.skip("it needs a C compiler, and the right to mount")
    command(tmp_path, "cc", "-shared", "-fPIC", "-x", "c", "-o", "nolocks.so", "-", input=NO_LOCKS)
    config = benchmark({"scan_duration": "30 s"}, cadence="20 Hz", simulate={"scans": 2})
    write_config(tmp_path, config)
    (tmp_path / "home").mkdir()
    closed = " ".join(
        shlex.quote(str(path)) for path in (tmp_path / "home", ROOT / "src", ROOT / "workflow", BIN.parent)
    )
    script = f"""
        for folder in {closed}; do mount --bind -o ro "$folder" "$folder" || exit; done
        LD_PRELOAD=$PWD/nolocks.so {shlex.quote(str(BIN / "hpdwind"))} run config.yaml all {search}"""
    kept = {
        name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "HDF5_", "MPL"))
    }
    output = command(
        tmp_path, "unshare", "-rm", "sh", "-c", script, env=kept | {"HOME": str(tmp_path / "home")}
    ).stdout
    assert "Matplotlib created a temporary" not in output
    assert_same_result(result_in(tmp_path), hpdwind.forecast(config))
    if search:
        assert xr.load_dataset(tmp_path / "results" / "search" / "search.nc").coupling_limit.notnull().any()
        assert list(tmp_path.glob(".snakemake/cache/numba/**/*.nbi"))
