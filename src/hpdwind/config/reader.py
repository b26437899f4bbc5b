"""Reading YAML so that every value stays text until its setting gives it a meaning.

YAML 1.1 itself would read `010` as 8 and a name like `no` as false, and would let a duplicate key pass.
"""

from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError, warn
from ..io.text import read_text

MAX_BYTES = 2**20
_MAX_VALUES = 200_000
_MAX_DEPTH = 20


def read_yaml(path: Path) -> dict[str, Any]:
    """Return the keys and values of the YAML file at `path`, or raise an `InputError` that says what is wrong."""
    text, certain = read_text(path, MAX_BYTES)
    if not certain:
        warn(f"{path} is not UTF-8, and was read as Windows-1252: check any names with accents")
    settings = parse_yaml(text, str(path))
    if not isinstance(settings, dict):
        raise InputError(f"{path} must hold keys and values, among them masses, qubits and experiments")
    return settings


def parse_yaml(text: str, origin: str) -> Any:
    """Return YAML `text` as nested dicts and lists of strings or None. Error messages begin with `origin`."""
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(f"{origin}, line {line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"{origin} is not valid YAML: {str(error).splitlines()[0]}") from None
    return None if root is None else _Builder(origin).build(root, 0)


class _Builder:
    """A converter of YAML's nodes to plain data. It counts them, since aliases can make a small file huge."""

    def __init__(self, origin: str) -> None:
        self.origin, self.values = origin, 0

    def error(self, node: yaml.Node, problem: str) -> InputError:
        """Return an error that gives the `problem` with the line of `node`."""
        return InputError(f"{self.origin}, line {node.start_mark.line + 1}: {problem}")

    def build(self, node: yaml.Node, depth: int) -> Any:
        """Return the value of a `node` that lies `depth` levels deep, with any merge keys (<<) applied."""
        self.values += 1
        if self.values > _MAX_VALUES or depth > _MAX_DEPTH:
            raise self.error(node, f"too large: the limits are {_MAX_VALUES} values and {_MAX_DEPTH} levels")
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise self.error(key, "a key must be text; put quotes around a name with brackets or braces")
            built = self.build(value, depth + 1)
            if key.tag.endswith(":merge"):
                for parent in built if isinstance(built, list) else [built]:
                    if not isinstance(parent, dict):
                        raise self.error(key, "<< must refer to keys and values")
                    inherited = parent | inherited
            elif key.value in own:
                raise self.error(key, f"duplicate key {key.value!r}")
            else:
                own[key.value] = built
        return inherited | own
