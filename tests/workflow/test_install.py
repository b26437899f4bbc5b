"""The package as users install it."""

import re
import site
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version
from support import BIN, ROOT, assert_same_result, command, result_in

import hpdwind

DEPENDENCIES = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]


@pytest.mark.parametrize("source", ["wheel", "sdist", pytest.param("git", marks=pytest.mark.slow)])
def test_init_and_run_outside_the_checkout(tmp_path, source):
    """The new environment borrows the dependencies, so that the test needs no network."""
    if source in ("wheel", "sdist"):
        command(ROOT, "python", "-m", "hatchling", "build", "--target", source, "--directory", tmp_path)
        (package,) = tmp_path.glob("hpdwind-*")
    elif (ROOT / ".git").exists():
        package = f"git+file://{ROOT}"
    else:
        pytest.skip("not a git checkout")
    home = tmp_path / "env"
    command(tmp_path, sys.executable, "-m", "venv", "--without-pip", home)
    (packages,) = home.glob("lib/python*/site-packages")
    (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
    for name in (
        "bin/mpiexec",
        "bin/hydra_pmi_proxy",
        *(f"lib/{lib.name}" for lib in BIN.parent.glob("lib/*mpi*")),
    ):
        (home / name).symlink_to(BIN.parent / name)
    python = home / "bin" / "python"
    command(
        tmp_path,
        python,
        "-m",
        "pip",
        "install",
        "-I",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        package,
    )
    assert str(packages) in command(tmp_path, python, "-c", "import hpdwind; print(hpdwind.__file__)").stdout

    command(tmp_path, home / "bin" / "hpdwind", "init")
    config = tmp_path / "config.yaml"
    assert "exists already" in command(tmp_path, home / "bin" / "hpdwind", "init", check=False).stdout
    config.write_text(re.sub(r"(?m)^masses: .*", "masses: [20 neV]", config.read_text()))
    command(tmp_path, home / "bin" / "hpdwind", "run", config.name)
    with pytest.warns(UserWarning, match="crosses none"):
        assert_same_result(result_in(tmp_path), hpdwind.forecast(config))
    if source != "git":  # which installs the last commit, and not the files as they are
        assert (packages / f"hpdwind-{hpdwind.__version__}.dist-info").is_dir()
        assert result_in(tmp_path).hpdwind_version == hpdwind.__version__


def test_the_command_and_the_citation_give_the_package_s_version(tmp_path):
    assert Version(hpdwind.__version__) > Version("0.1.0")
    assert command(tmp_path, "hpdwind", "--version").stdout.strip() == hpdwind.__version__
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == hpdwind.__version__


def test_the_conda_environment_lists_the_package_s_dependencies():
    listed = yaml.safe_load((ROOT / "envs" / "environment.yaml").read_text())["dependencies"]
    assert sorted(listed) == sorted([*DEPENDENCIES, "pip", "python>=3.11"])


def test_the_pins_satisfy_the_package():
    pins = [Requirement(line) for line in (ROOT / "envs" / "requirements.txt").read_text().splitlines()]
    for needed in map(Requirement, DEPENDENCIES):
        versions = [
            next(iter(pin.specifier)).version for pin in pins if pin.name == canonicalize_name(needed.name)
        ]
        assert versions
        assert all(version in needed.specifier for version in versions)


def test_a_run_installs_no_tool_of_the_tests():
    run, test = (
        {line.split("==")[0] for line in (ROOT / "envs" / name).read_text().splitlines()}
        for name in ("requirements.txt", "test.txt")
    )
    assert {"pytest", "mypy", "ruff", "hypothesis"} <= test - run


def test_the_lowest_pins_are_the_lowest_versions_that_the_package_allows():
    pins = dict(line.split("==") for line in (ROOT / "envs" / "lowest.txt").read_text().splitlines())
    for needed in map(Requirement, DEPENDENCIES):
        (floor,) = (bound for bound in needed.specifier if bound.operator == ">=")
        assert Version(Version(pins[canonicalize_name(needed.name)]).base_version) == Version(floor.version)


def test_snakemake_is_bounded_to_the_pinned_minor_version():
    (allowed,) = (needed.specifier for needed in map(Requirement, DEPENDENCIES) if needed.name == "snakemake")
    pinned = Version(re.search(r"(?m)^snakemake==(\S+)", (ROOT / "envs" / "requirements.txt").read_text())[1])
    assert f"{pinned.major}.{pinned.minor + 1}.0" not in allowed
