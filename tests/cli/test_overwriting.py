"""No command replaces an input or raw data, and a key stays with its scans."""

import errno
import shutil
from pathlib import Path

import pytest
import yaml
from support import ROOT, write_config

import hpdwind
from hpdwind.io import write_scans
from hpdwind.io.files import write_dataset

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

RAW = ["raw-0000.csv", "raw-0001.csv", "raw-0002.csv"]
COUPLING = ["--coupling", "1e-10 / GeV"]
SIMULATE = ["simulate", "config.yaml"]
INJECT = ["inject", "config.yaml", "raw.nc", *COUPLING]
TAKE_A_CONFIG = {
    "simulate": SIMULATE,
    "inject": INJECT,
    "search": ["search", "config.yaml", "raw.nc"],
    "efficiency": ["efficiency", "config.yaml", "raw.nc"],
    "plan": ["plan", "config.yaml"],
}


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def refused(hpdwind_command):
    """A function that asserts that a command fails for this cause, and leaves every file and folder as it was."""

    def check(cause, *words, error=hpdwind.InputError):
        before = contents()
        with pytest.raises(error, match=cause):
            hpdwind_command(*words)
        assert contents() == before

    return check


def add_to_config(**sections):
    write_config(Path(), yaml.safe_load(Path("config.yaml").read_text()) | sections)


def test_inject_does_not_replace_its_inputs_by_their_numbered_copies(refused):
    refused("raw-0000.csv is also an input", "inject", "config.yaml", *RAW, *COUPLING, "-o", "raw.csv")
    refused("raw-0001.csv is also an input", "inject", "config.yaml", *RAW[1:], *COUPLING, "-o", "raw.csv")


@pytest.mark.parametrize("name", TAKE_A_CONFIG)
def test_the_config_and_every_file_that_it_names_are_inputs(refused, name):
    for spectrum in ("clock.txt", "magnet.txt"):
        shutil.copy(ROOT / "config" / "examples" / "magnet_spectrum.txt", spectrum)
    for file in ("overlay.txt", "run[1].nc", "runs/monday/first.nc"):
        Path(file).parent.mkdir(parents=True, exist_ok=True)
        Path(file).write_text("1e-9 1e-9\n1e-8 1e-9\n")
    add_to_config(
        clock={"spectrum": "clock.txt"},
        magnet={"spectrum": "magnet.txt"},
        overlays={"other": {"file": "overlay.txt", "convention": "g_aNN"}},
        search={"data": ["run[1].nc", "runs/**/*.nc"]},
    )
    for file in (
        "config.yaml",
        "clock.txt",
        "magnet.txt",
        "overlay.txt",
        "run[1].nc",
        "runs/monday/first.nc",
    ):
        refused("is also an input", *TAKE_A_CONFIG[name], "-o", file)


@pytest.mark.parametrize("name", ["inject", "search", "efficiency"])
def test_data_are_recognised_under_any_name(refused, name):
    Path("soft.nc").symlink_to("raw.nc")
    Path("hard.nc").hardlink_to("raw.nc")
    Path("folder").mkdir()
    Path("folder/up").symlink_to(Path.cwd())
    for output in (
        "raw.nc",
        "soft.nc",
        "hard.nc",
        "folder/up/raw.nc",
        "new/../raw.nc",
        Path("raw.nc").absolute(),
    ):
        refused("is also an input", *TAKE_A_CONFIG[name], "-o", output)
    through_a_link = ["soft.nc" if word == "raw.nc" else word for word in TAKE_A_CONFIG[name]]
    refused("is also an input", *through_a_link, "-o", "raw.nc")


@pytest.mark.parametrize("figure", ["found.png", "found.diagnostics.png"])
def test_a_figure_does_not_replace_an_input(refused, figure):
    shutil.copy("raw.nc", figure)
    refused(f"{figure} is also an input", "search", "config.yaml", figure, "-o", "found.nc")
    refused(f"{figure} is also an input", "combine", figure, "-o", "found.nc")


def test_combine_does_not_replace_a_result_that_it_joins(refused):
    write_dataset(hpdwind.search("config.yaml", "raw.nc"), Path("found.nc"))
    refused("found.nc is also an input", "combine", "found.nc", "-o", "found.nc")


def test_export_checks_all_its_files_before_it_writes_the_first(refused):
    add_to_config(sweep={"qubit_count": [10, 100]})
    write_dataset(hpdwind.forecast("config.yaml"), Path("e_q_qubit_count=100.txt"))
    refused("=100.txt is also an input", "export", "e_q_qubit_count=100.txt", "-o", ".")


@pytest.mark.parametrize("path", ["config.yaml", ".", "new/../config.yaml"])
def test_init_does_not_replace_a_config(refused, path):
    refused("exists already", "init", path)


def test_the_key_does_not_replace_an_input(refused):
    shutil.copy("config.yaml", "salted.key.yaml")
    refused(
        "salted.key.yaml is also an input",
        "inject",
        "salted.key.yaml",
        "raw.nc",
        *COUPLING,
        "-o",
        "salted.nc",
    )


@pytest.mark.parametrize(
    "words", [SIMULATE, ["inject", "config.yaml", "copy.nc", *COUPLING]], ids=lambda w: w[0]
)
def test_raw_data_that_are_no_input_are_kept_too(refused, words):
    shutil.copy("raw.nc", "copy.nc")
    Path("raw-0000.csv").unlink()  # so the first file could be written
    Path("damaged.nc").write_bytes(Path("raw.nc").read_bytes()[:200])
    for output, kept in {
        "raw.csv": "raw-0001.csv",
        "raw.nc": "raw.nc",
        "new/../raw.nc": "raw.nc",
        "damaged.nc": "damaged.nc",
    }.items():
        refused(f"{kept} exists and is not marked as written by hpdwind {words[0]}", *words, "-o", output)


@pytest.mark.parametrize("suffix", [".nc", ".csv"])
def test_simulate_and_inject_replace_their_own_scans_but_not_each_other_s(hpdwind_command, refused, suffix):
    for words, output in ((SIMULATE, f"made{suffix}"), (INJECT, f"salted{suffix}")):
        paths = write_scans.scan_paths(Path(output), 3)
        paths[0].touch()  # an empty file holds nothing that could be lost
        hpdwind_command(*words, "-o", output, "--seed", 1)
        first = contents()
        hpdwind_command(*words, "-o", output, "--seed", 2)
        assert contents().keys() == first.keys()
        assert paths[-1].read_bytes() != first[paths[-1]]
    assert yaml.safe_load(Path("salted.key.yaml").read_text())["seed"] == 2
    refused("written by hpdwind simulate", *SIMULATE, "-o", f"salted{suffix}")
    refused("written by hpdwind inject", *INJECT, "-o", f"made{suffix}")


def test_a_shorter_simulation_warns_of_the_scans_that_it_leaves(hpdwind_command):
    hpdwind_command(*SIMULATE, "-o", "made.csv")
    with pytest.warns(UserWarning, match=r"not from this run.*made-0001.csv and 1 more"):
        hpdwind_command(*SIMULATE, "-o", "made.csv", "--scans", 1)


def test_a_key_is_not_replaced_while_its_scans_stay(hpdwind_command, refused):
    hpdwind_command(*INJECT, "-o", "salted.csv")
    refused("salted.key.yaml exists and is not the key to salted.nc", *INJECT, "-o", "salted.nc")
    refused("salted-0002.csv would be left", "inject", "config.yaml", *RAW[:2], *COUPLING, "-o", "salted.csv")
    refused("no scan crosses it", *INJECT, "--mass", "60 neV", "-o", "salted.csv")


@pytest.mark.parametrize("words", [SIMULATE, INJECT], ids=lambda words: words[0])
def test_a_full_disk_leaves_the_earlier_scans_and_their_key(hpdwind_command, refused, monkeypatch, words):
    hpdwind_command(*words, "-o", "out/scan.csv", "--seed", 1)
    write = Path.write_bytes

    def fill_the_disk(path, content):
        if content.startswith(b"# hpdwind scan") and len(list(path.parent.iterdir())) >= 2:
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    refused(
        "cannot write out/scan-0002.csv: No space", *words, "-o", "out/scan.csv", "--seed", 2, error=OSError
    )


def test_a_failure_among_the_last_moves_restores_the_earlier_files(hpdwind_command, refused, monkeypatch):
    hpdwind_command("inject", "config.yaml", *RAW[:2], *COUPLING, "-o", "salted.csv")
    move = Path.replace

    def fail_at_the_key(path, target):
        if path.parent.name == "new" and path.name == "salted.key.yaml":
            raise OSError(errno.EIO, "Input/output error")
        return move(path, target)

    monkeypatch.setattr(Path, "replace", fail_at_the_key)
    refused("Input/output error", *INJECT, "-o", "salted.csv", error=OSError)


def test_simulate_replaces_a_simulation_of_version_0_1_0_but_not_its_result(hpdwind_command, refused):
    for name in ("scans.nc", "sensitivity.nc"):
        shutil.copy(ROOT / "tests" / "data" / "format-1" / name, name)
    refused("not marked as written by hpdwind simulate", *SIMULATE, "-o", "sensitivity.nc")
    before = Path("scans.nc").read_bytes()
    hpdwind_command(*SIMULATE, "-o", "scans.nc")
    assert Path("scans.nc").read_bytes() != before
