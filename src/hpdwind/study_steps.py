"""The studies and cross-checks as programs: python -m hpdwind.study_steps STEP GROUP NAME FILE..."""

import json
import sys
from importlib import import_module
from pathlib import Path

from .errors import InputError, plain_messages
from .formats.files import read_dataset, write_bytes, write_dataset
from .pipeline.frozen import thaw


def compute(group: str, name: str, settings: str, output: str, ranks: str) -> None:
    from .config.load import load_config
    from .pipeline.parallel import World

    world, config = World.join(int(ranks)), load_config(thaw(Path(settings)))
    result = import_module(f"hpdwind.{group if group == 'studies' else 'checks'}.{name}").run(config, world)
    if world.is_root:
        write_dataset(
            result.assign_attrs(config=json.dumps(thaw(Path(settings)), ensure_ascii=False)), Path(output)
        )


def draw(group: str, name: str, result: str, output: str) -> None:
    from .formats.files import save_figure
    from .plots.style import new_figure

    figure = new_figure()
    getattr(import_module(f"hpdwind.plots.{group}"), name)(read_dataset(Path(result)), figure)
    save_figure(figure, Path(output))


def tabulate(group: str, name: str, result: str, output: str) -> None:
    write_bytes(
        Path(output), import_module(f"hpdwind.{group}.{name}").markdown(read_dataset(Path(result))).encode()
    )


def judge(group: str, name: str, result: str, output: str) -> None:
    from .checks.verdict import describe

    check = read_dataset(Path(result))
    print(describe(check), flush=True)
    if not check.passed.all():
        raise InputError(f"the check {name!r} failed; see {Path(result).with_suffix('.png')}")
    write_bytes(Path(output), f"{describe(check)}\n".encode())


if __name__ == "__main__":
    with plain_messages():
        globals()[sys.argv[1]](*sys.argv[2:])
