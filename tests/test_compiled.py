"""The cache of compiled code, tried on a small function in a copy of the package."""

import os
import shutil
import subprocess
import sys

import pytest
from support import ROOT

from hpdwind.compiled import MAX_CACHED_FILES

MODULES = {
    "probe_constant.py": "FACTOR = 2.0\n",
    "probe_callee.py": (
        "from .compiled import inner\nfrom .probe_constant import FACTOR\n"
        "@inner\ndef scaled(x):\n    return FACTOR * x\n"
    ),
    "probe.py": (
        "from .compiled import fast\nfrom .probe_callee import scaled\n"
        "@fast\ndef function(x):\n    return scaled(x) + 1\n"
    ),
}
CALL = "from hpdwind.probe import function as f; print(f({}), 'loaded' if f.stats.cache_hits else 'compiled')"


class Installation:
    def __init__(self, folder):
        self.folder, self.package = folder, folder / "hpdwind"
        shutil.copytree(ROOT / "src" / "hpdwind", self.package, ignore=shutil.ignore_patterns("__pycache__"))
        for name, text in MODULES.items():
            (self.package / name).write_text(text)

    def start(self, before="", argument="10.0", **variables):
        kept = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA_", "XDG_"))}
        return subprocess.Popen(
            [sys.executable, "-B", "-c", f"{before}\n{CALL.format(argument)}"],
            cwd=self.folder,
            env=kept | {"HOME": str(self.folder / "home"), "TMPDIR": str(self.folder)} | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )

    def call(self, *args, **kwargs):
        return self.start(*args, **kwargs).communicate()[0].strip()

    def edit(self, name, old, new):
        path = self.package / name
        path.write_text(path.read_text().replace(old, new))

    def cached(self):
        return sorted(self.folder.rglob("*.nbi"))


@pytest.fixture
def installation(tmp_path):
    return Installation(tmp_path)


def test_code_is_compiled_again_after_an_edit_of_what_it_uses_and_only_then(installation):
    assert installation.call() == "21.0 compiled"
    installation.edit("plots/style.py", "import", "import ")
    assert installation.call() == "21.0 loaded"
    installation.edit("probe_constant.py", "2.0", "3.0")
    assert installation.call() == "31.0 compiled"
    installation.edit("probe_callee.py", "FACTOR * x", "FACTOR + x")
    assert installation.call() == "14.0 compiled"


def test_code_of_before_an_edit_is_not_stored_as_that_of_after_it(installation):
    edit_after_import = (
        "import pathlib, time, hpdwind.source_digest, hpdwind.probe_constant as module; time.sleep(0.05)\n"
        "pathlib.Path(module.__file__).write_text('FACTOR = 3.0')"
    )
    assert installation.call(edit_after_import) == "21.0 compiled"
    assert installation.call() == "31.0 compiled"


def test_each_processor_has_its_own_code(installation):
    assert installation.call() == "21.0 compiled"
    assert installation.call(NUMBA_CPU_NAME="generic") == "21.0 compiled"
    assert installation.call() == "21.0 loaded"


def test_a_damaged_cache_is_compiled_again_and_mended(installation):
    installation.call()
    (path,) = installation.cached()
    whole = path.read_bytes()
    code = whole.index(b"ELF" if sys.platform == "linux" else b"\xcf\xfa\xed\xfe") + 64
    still_a_pickle = whole[:code] + b"\xff" * 64 + whole[code + 64 :]
    for damaged in (b"", whole[: len(whole) // 2], b"garbage" * 100, still_a_pickle):
        path.write_bytes(damaged)
        assert installation.call() == "21.0 compiled"
    assert installation.call() == "21.0 loaded"


def test_processes_may_compile_at_the_same_time(installation):
    arguments = ["10.0", "10.0", "10j"]
    processes = [installation.start(argument=argument) for argument in arguments]
    assert [process.communicate()[0].split()[0] for process in processes] == ["21.0", "21.0", "(1+20j)"]
    assert len(list(installation.cached()[0].parent.iterdir())) == 2
    assert installation.call(argument="10j") == "(1+20j) loaded"


def test_the_files_that_were_used_longest_ago_are_deleted(installation):
    installation.call()
    (used,) = installation.cached()
    os.utime(used, (0, 0))
    old = [used.with_name(f"old-{number}.nbi") for number in range(MAX_CACHED_FILES)]
    for age, path in enumerate(old):
        path.touch()
        os.utime(path, (1e6 - age, 1e6 - age))
    assert installation.call() == "21.0 loaded"
    installation.call(argument="10j")
    assert used.exists()
    assert [path for path in old if not path.exists()] == old[-2:]


def test_closed_folders_are_passed_over_and_numba_s_settings_stay(installation):
    for name in ("hpdwind/__pycache__", "home"):
        (installation.folder / name).touch()  # not even root can make a folder where a file is
    assert installation.call() == "21.0 compiled"
    assert (
        installation.call("import numba, hpdwind.probe; assert not numba.config.CACHE_DIR") == "21.0 loaded"
    )
    (path,) = installation.cached()
    assert path.is_relative_to(installation.folder / f"hpdwind-cache-{os.getuid()}")


def test_a_file_that_cannot_be_written_costs_only_time(installation):
    chosen = {"NUMBA_CACHE_DIR": str(installation.folder / "chosen")}
    installation.call(**chosen)
    (path,) = (installation.folder / "chosen").rglob("*.nbi")
    path.unlink()
    path.mkdir()
    assert installation.call(**chosen) == "21.0 compiled"
    assert list(path.parent.iterdir()) == [path]


def test_no_module_uses_numba_s_own_cache():
    users = [path.name for path in (ROOT / "src").rglob("*.py") if "cache=True" in path.read_text()]
    assert users == ["compiled.py"]  # whose docstring warns of it
