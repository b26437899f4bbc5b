"""A run refuses an input that it would write over or delete, and touches nothing."""

import re
import shutil
from pathlib import Path

import pytest
from support import ROOT, benchmark, command, files_in, run_workflow, write_config

from hpdwind import InputError
from hpdwind.config.load import load_config
from hpdwind.pipeline.results_folder import refuse_inputs_among_outputs

SNAKEMAKE = ("snakemake", "--snakefile", ROOT / "Snakefile")


@pytest.fixture
def results(tmp_path, monkeypatch):
    """The results of the current folder, with a table of two columns in each of several files."""
    monkeypatch.chdir(tmp_path)
    for name in (
        "limits/e.txt",
        "logs/a.txt",
        "sensitivity.csv",
        "search/simulated.nc",
        "search/mine.nc",
        "limits.txt",
    ):
        (tmp_path / "results" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "results" / name).write_text("1e-8 1e-20\n1e-7 1e-20\n")
    return tmp_path / "results"


def overlay(path):
    return {"overlays": {"old": {"file": path, "convention": "g_aNN"}}}


def check(settings):
    refuse_inputs_among_outputs(load_config(benchmark(**settings)), [])


@pytest.mark.parametrize(
    ("settings", "key", "name"),
    [
        (overlay("results/limits/e.txt"), "overlays.old.file", "e.txt"),
        (overlay("results/logs/../limits/e.txt"), "overlays.old.file", "e.txt"),
        ({"magnet": {"spectrum": "results/sensitivity.csv"}}, "magnet.spectrum", "sensitivity.csv"),
        ({"clock": {"spectrum": "results/logs/a.txt"}}, "clock.spectrum", "a.txt"),
        ({"search": {"data": "results/search/simulated.nc"}}, "search.data", "simulated.nc"),
        ({"search": {"data": ["results/search/mine.nc", "**/sim*.nc"]}}, "search.data", "simulated.nc"),
        ({"search": {"data": "results/search/search.nc"}}, "search.data", "search.nc"),  # not yet written
    ],
)
def test_each_kind_of_input_is_refused_by_its_key_and_name(results, settings, key, name):
    with pytest.raises(InputError, match=rf"^{key}: \S*{name} is an input"):
        check(settings)


def test_links_do_not_hide_an_input(results):
    Path("link.txt").symlink_to(results / "limits" / "e.txt")
    Path("folder").symlink_to(results / "limits")
    (results / "limits" / "out.txt").symlink_to(results / "limits.txt")
    results.rename("scratch")
    results.symlink_to("scratch")
    for path in ("link.txt", "folder/e.txt", "results/limits/out.txt", "scratch/limits/e.txt"):
        with pytest.raises(InputError, match="replaces results/limits;"):
            check(overlay(path))


def test_a_user_s_own_files_in_the_results_are_allowed(results):
    shutil.copytree(results, "earlier/results")
    settings = overlay("earlier/results/limits/e.txt") | {
        "magnet": {"spectrum": "results/limits.txt"},
        "search": {"data": "results/search/mine.nc"},
    }
    assert "Job stats" in run_workflow(results.parent, benchmark(**settings), "--dry-run").stdout


@pytest.mark.parametrize(
    "words",
    [
        ("hpdwind", "run", "results/config.yaml"),
        ("hpdwind", "run", "config.yaml", "--delete-all-output", "--configfile", "results/config.yaml"),
        (*SNAKEMAKE, "--configfile", "results/config.yaml"),
        ("snakemake", "--cores", "1", "results/sensitivity.csv"),
    ],
    ids=["config", "second config", "plain snakemake", "module"],
)
def test_the_config_of_the_results_is_refused_before_anything_is_touched(folder, words):
    write_config(folder / "results", benchmark(cadence="5 Hz"))
    (folder / "Snakefile").write_text(
        f"configfile: 'results/config.yaml'\nmodule wind:\n    snakefile: {str(ROOT / 'Snakefile')!r}\n"
        "    config: config\nuse rule * from wind as wind_*\n"
    )
    before = files_in(folder)
    done = command(folder, *words, check=False)
    assert done.returncode == 1
    assert done.stdout.splitlines()[-1].startswith("Error: the config: ")
    assert "results/config.yaml is an input" in done.stdout
    assert files_in(folder) == before


def test_every_file_of_every_rule_is_guarded(results):
    config = benchmark(keep_covariances=["73 neV"], sweep={"qubit_count": [1, 10]})
    targets = "all", "search", "studies", "crosschecks", "validation"
    commands = run_workflow(results.parent, config, *targets, "--dry-run", "--printshellcmds").stdout
    paths = set(re.findall(r"\bresults/[\w./-]+", commands))
    assert {"results/sweep.pdf", "results/studies/claims.md", "results/logs/conclude.log"} < paths
    for path in paths:
        with pytest.raises(InputError, match="is an input"):
            refuse_inputs_among_outputs(load_config(config), [Path(path)])
