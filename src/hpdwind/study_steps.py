"""The studies and cross-checks as programs: python -m hpdwind.study_steps STEP GROUP NAME FILE..."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .errors import InputError
from .io.files import open_dataset, read_dataset, write_bytes
from .pipeline.cache import load_settings, write_result
from .pipeline.program import run_step


def _computation(group: str, name: str) -> Callable[..., Any]:
    """The checks load Numba, which the studies can do without."""
    if group == "studies":
        from .studies.catalogue import STUDIES

        return STUDIES[name]
    from .checks.catalogue import CROSSCHECKS, VALIDATIONS

    return {"crosschecks": CROSSCHECKS, "validation": VALIDATIONS}[group][name]


def compute(group: str, name: str, settings: str, output: str, ranks: str) -> None:
    from .config.load import load_config
    from .mpi import Comm
    from .variables import normalisation_attributes

    comm, config = Comm.join(int(ranks)), load_config(load_settings(settings))
    if group != "studies":  # their couplings are chosen for the paper's signal
        config = config.model_copy(update={"normalisation": "paper"})
    result = _computation(group, name)(config, comm)
    if comm.is_root:
        # Most cross-checks have no coupling. A result that does not follow the config says so itself.
        stated = (
            {} if group == "crosschecks" else normalisation_attributes(config.normalisation)
        ) | result.attrs
        write_result(
            result.assign_attrs(stated, config=json.dumps(load_settings(settings), ensure_ascii=False)),
            output,
            settings,
        )


def draw(name: str, result: str, output: str) -> None:
    from .io.files import save_figure
    from .plots.catalogue import draw_figure

    with open_dataset(Path(result)) as dataset:
        save_figure(draw_figure(name, dataset), Path(output))


def tabulate(name: str, result: str, output: str) -> None:
    from .studies.catalogue import TABLES

    write_bytes(Path(output), TABLES[name](read_dataset(Path(result))).encode())


def judge(name: str, result: str, output: str) -> None:
    from .checks.verdict import describe

    check = read_dataset(Path(result))
    print(describe(check), flush=True)
    if not check.passed.all():
        raise InputError(f"the check {name!r} failed; see {Path(result).with_suffix('.png')}")
    write_bytes(Path(output), f"{describe(check)}\n".encode())


if __name__ == "__main__":
    run_step({"compute": compute, "draw": draw, "tabulate": tabulate, "judge": judge})
