"""The examples and the manual's code are run."""

import doctest
import inspect
import re
import shlex

import pytest
from support import ROOT, command, result_in

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.io.files import write_dataset
from hpdwind.sensitivity.preflight import read_overlays

PAGES = [ROOT / "README.md", ROOT / "config" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.S)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    "path", sorted((ROOT / "config" / "examples").glob("*.yaml")), ids=lambda path: path.stem
)
def test_an_example_gives_limits_without_warnings(path):
    limits = hpdwind.forecast(path).coupling_limit
    assert ((limits > 1e-13) & (limits < 1e-10)).all()
    assert len(read_overlays(load_config(path))) == (path.stem == "sharing")


def test_the_page_on_results(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "config").symlink_to(ROOT / "config")
    write_dataset(hpdwind.forecast("config/config.yaml"), tmp_path / "results" / "sensitivity.nc")
    examples = doctest.DocTestParser().get_doctest(
        "\n".join(blocks("results.md", "pycon")), {}, "results.md", None, 0
    )
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert (failed, attempted > 10) == (0, True)


@pytest.mark.parametrize(
    "name", [name for name in hpdwind.__all__ if inspect.isfunction(getattr(hpdwind, name))]
)
def test_a_public_function_s_example_runs_and_the_manual_lists_it(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    function = getattr(hpdwind, name)
    (example,) = doctest.DocTestFinder().find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(example)
    assert (failed, attempted > 1) == (0, True)
    assert all(
        re.search(rf"\b{argument}\b", function.__doc__) for argument in inspect.signature(function).parameters
    )
    assert f"`{name}(" in (ROOT / "docs" / "api.md").read_text(encoding="utf-8")


def follow(page, folder):
    """Run a page's commands, each of which must print the lines that the page shows, and no warning."""
    for transcript in blocks(page, "console"):
        for line, *shown in (step.strip().splitlines() for step in transcript.split("$ ")[1:]):
            output = command(folder, *shlex.split(line)).stdout
            assert all(expected in output for expected in shown), output
            assert "Warning" not in output


@pytest.mark.slow
@pytest.mark.parametrize("page", ["lock-in.md", "candidates.md"])
def test_a_page_shows_the_real_output_of_its_commands(tmp_path, page):
    (tmp_path / "cell.yaml").write_text("".join(blocks(page, "yaml")), encoding="utf-8")
    (tmp_path / "config").symlink_to(ROOT / "config")
    follow(page, tmp_path)


@pytest.mark.slow
def test_the_tutorial(tmp_path):
    (tmp_path / "bench.yaml").write_text("".join(blocks("tutorial.md", "yaml")), encoding="utf-8")
    follow("tutorial.md", tmp_path)
    (quoted,) = re.findall(
        r"`median_limit`,\s+(\S+) to (\S+) /GeV", (ROOT / "docs" / "tutorial.md").read_text("utf-8")
    )
    assert {f"{limit:.1e}" for limit in result_in(tmp_path).median_limit.values.ravel()} == set(quoted)
    assert (result_in(tmp_path).bound_usage.fillna(0) <= 1).all()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", target.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
