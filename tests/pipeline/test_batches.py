"""Which settings the stored sums of a search depend on."""

import pytest
import xarray as xr
from support import COILS, EXPERIMENT, QUBITS, ROOT, SITE, benchmark

import hpdwind
from hpdwind.analysis.data import open_scans
from hpdwind.analysis.run import stack_scans
from hpdwind.config.load import load_config
from hpdwind.config.model import Config
from hpdwind.config.search import Search
from hpdwind.config.selection import all_fields
from hpdwind.mpi import Comm
from hpdwind.pipeline import stages
from hpdwind.pipeline.batches import batches
from hpdwind.pipeline.resources import sums_cost

SHORT = {"scan_duration": "10 s"}
BASE = benchmark(SHORT, cadence="20 Hz", simulate={"scans": 2}, select={"qubits": "q"})

# Another value for each key that a batch has to know of.
PASSED_ON = {
    "search.columns": {"reference_frequency": "1 Hz"},
    "search.filter": {"time_constant": "10 ms", "order": 2},
    "search.noise": "measured",
    "search.masses": {"min": "73.6 neV", "max": "73.7 neV"},
    "masses": ["60 neV"],
    "cadence": "10 Hz",
    "readout_noise": "white",
    "normalisation": "corrected",
    "samples": "averaged",
    "halo": {"dispersion": "100 km/s"},
    "site": SITE,
    "clock": {"variance_at_1s": 1e-27},
    "magnet": {"variance_at_1s": 1e-27},
    "qubits": {"q": QUBITS | {"count": 7}},
    "coils": COILS["coils"],
    "experiments": {"e": EXPERIMENT | SHORT | {"volume": "1 L"}},
    "sweep": {"qubit_count": [1, 10]},
    "keep_covariances": ["73 neV"],
    "select": {"qubits": "q", "field": 0},
    "simulate": {"scans": 2, "seed": 5},
}
# And for each key that is applied to the finished sums.
APPLIED_LATER = {
    "search.limit": "cls",
    "search.threshold": 2,
    "search.known_lines": [{"min": "73.6 neV", "max": "73.7 neV"}],
    "confidence": 0.9,
}
TESTED_APART = {"search.data", "search.jobs"}
NOT_OF_THE_SEARCH = {"format_version", "overlays", "mpi", "studies", "crosschecks", "validation", "plan"}


def changed(changes):
    search = {key.removeprefix("search."): value for key, value in changes.items() if "." in key}
    return load_config(
        BASE | {key: value for key, value in changes.items() if "." not in key} | {"search": search}
    )


def test_every_key_of_the_config_has_a_case():
    keys = {*Config.model_fields, *(f"search.{key}" for key in Search.model_fields)} - {"search"}
    assert keys == {*PASSED_ON, *APPLIED_LATER, *TESTED_APART, *NOT_OF_THE_SEARCH}


@pytest.mark.parametrize("key", PASSED_ON)
def test_a_key_that_may_change_the_sums_renames_the_batch_and_reaches_its_job(key):
    config = changed({key: PASSED_ON[key]})
    ((name, batch),) = batches(config).items()
    assert name not in batches(changed({}))
    assert load_config(batch["config"]).model_dump(mode="json") == config.model_dump(mode="json")


def test_the_other_keys_change_neither_the_batches_nor_the_sums():
    configs = changed({}), changed(APPLIED_LATER)
    assert batches(configs[0]) == batches(configs[1])
    scans = open_scans(configs[0].search.columns, hpdwind.simulate(BASE))
    first, second = (
        stack_scans(config, scans, all_fields(config), all_fields(config), Comm()).as_dataset()
        for config in configs
    )
    xr.testing.assert_identical(first, second)


def test_a_batch_is_known_by_its_files_and_jobs_divide_them(tmp_path):
    for name in ("a.nc", "b.nc"):
        hpdwind.simulate(BASE).to_netcdf(tmp_path / name)
    data = {"search.data": str(tmp_path / "*.nc")}
    before = batches(changed(data | {"search.jobs": 2}))
    assert [list(batch["files"]) for batch in before.values()] == [
        [str(tmp_path / "a.nc")],
        [str(tmp_path / "b.nc")],
    ]
    hpdwind.simulate(BASE | {"simulate": {"scans": 2, "seed": 5}}).to_netcdf(tmp_path / "b.nc")
    assert [name in before for name in batches(changed(data | {"search.jobs": 2}))] == [True, False]
    assert len(batches(changed(data))) == 1


def test_a_long_stepped_campaign_gets_more_batches_and_jobs_but_no_more_memory():
    def stage(scans):
        config = load_config(ROOT / "config/examples/buildable.yaml", {"simulate": {"scans": scans}})
        return stages.search(config)

    short, long = stage(20_000), stage(1_000_000)
    assert len(short["batches"]) == 1
    assert len(long["batches"]) >= 10
    assert long["limit_jobs"] > 5 * short["limit_jobs"]
    (megabytes,) = {
        sums_cost(batch).megabytes for each in (short, long) for batch in each["batches"].values()
    }
    assert megabytes <= 2000
