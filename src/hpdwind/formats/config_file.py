"""Writing a config."""

from pathlib import Path
from typing import Any

import yaml

from .files import write_bytes


def write_yaml(path: Path, settings: dict[str, Any], comment: str) -> None:
    body = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    write_bytes(path, ("".join(f"# {line}\n" for line in comment.splitlines()) + body).encode())
