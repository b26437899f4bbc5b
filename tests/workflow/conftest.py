import shutil

import pytest
from support import benchmark, run_workflow


@pytest.fixture(scope="session")
def finished_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    run_workflow(folder, benchmark(), "merge")
    return folder


@pytest.fixture
def folder(finished_run, tmp_path):
    """Holds the merged result of the benchmark."""
    shutil.copytree(finished_run, tmp_path, dirs_exist_ok=True)
    return tmp_path
