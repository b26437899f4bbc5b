"""The digests change with every file that stored numbers or compiled code depend on."""

import os
import shutil
import subprocess
import sys

import pytest

from hpdwind import source_digest


@pytest.fixture
def package(tmp_path, monkeypatch):
    """A copy of the source, which the digests then read."""
    copy = tmp_path.resolve() / "hpdwind"
    shutil.copytree(source_digest.PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(source_digest, "PACKAGE", copy)
    return copy


def write(path, text):
    """Write the file as if that had happened before this process started."""
    path.write_text(text)
    os.utime(path, (0, 0))


def unnoticed_edits(digest, package, names):
    unnoticed = []
    for name in sorted(names):
        before = digest()
        write(package / name, (package / name).read_text() + "\n# edited\n")
        if digest() == before:
            unnoticed.append(name)
    return unnoticed


def files_loaded_by(modules):
    script = (
        f"import os, sys, hpdwind, {modules}\n"
        "for name, module in sys.modules.items():\n"
        "    if name.startswith('hpdwind'): print(os.path.relpath(module.__file__, hpdwind.__path__[0]))"
    )
    return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())


def test_an_edit_of_any_module_that_a_worker_computes_with_changes_the_numerics_version(package):
    # The winds of a job are computed beforehand, by physics.sky.
    loaded = files_loaded_by("hpdwind.pipeline.worker, hpdwind.physics.sky")
    without_numbers = files_loaded_by("hpdwind.io.files, hpdwind.source_digest, hpdwind.pipeline")
    assert {"physics/signal.py", "fisher/information.py"} <= loaded - without_numbers
    digest = source_digest.numerics_version.__wrapped__
    assert unnoticed_edits(digest, package, loaded - without_numbers) == []
    assert unnoticed_edits(digest, package, ["plots/style.py"]) == ["plots/style.py"]


def test_an_edit_in_any_folder_changes_the_source_version(package):
    names = [path.relative_to(package) for path in package.rglob("__init__.py")]
    assert unnoticed_edits(source_digest.source_version.__wrapped__, package, names) == []


@pytest.mark.parametrize("left_empty", [False, True])
def test_a_missing_folder_is_an_error(package, left_empty):
    shutil.rmtree(package / "physics")
    if left_empty:
        (package / "physics").mkdir()
    with pytest.raises(FileNotFoundError, match=r"no source at .*physics"):
        source_digest.numerics_version.__wrapped__()


def test_the_kernel_s_version_covers_every_module_that_it_loads(package):
    kernel = "analysis/likelihood/_kernel/kernel.py"
    loaded = files_loaded_by("hpdwind.analysis.likelihood._kernel.kernel") - files_loaded_by("sys")
    loaded = {name for name in loaded if not name.endswith("__init__.py")}
    assert {"analysis/likelihood/columns.py", "physics/signal.py"} <= loaded
    assert unnoticed_edits(lambda: source_digest.module_version(package / kernel), package, loaded) == []


@pytest.mark.parametrize(
    "statement",
    [
        "from .extra.used import VALUE",
        "from .extra import used",
        "from .extra import VALUE",
        "from .extra import *",
        "from . import extra",
        "from hpdwind.extra.used import VALUE",
        "import hpdwind.extra.used as used",
        "try:\n    import missing\nexcept ImportError:\n    from .extra import used",
        "def later():\n    from .extra import used",
    ],
)
def test_every_form_of_import_is_followed(package, statement):
    (package / "extra").mkdir()
    write(package / "extra/__init__.py", "from .used import VALUE")
    write(package / "extra/used.py", "VALUE = 1")
    write(user := package / "user.py", statement)
    assert unnoticed_edits(lambda: source_digest.module_version(user), package, ["extra/used.py"]) == []
