"""From a YAML file to a validated config, and from that to the objects of `physics`.

1. `reader` reads the YAML as text, and `load` merges overrides into it and words the errors.
2. `model` validates it as a `Config`. Its sections are in `apparatus`, `sky`, `spectrum`, `sweep`, `search` and
   `studies`, and what they share is in `base`. Each quantity is parsed by `hpdwind.units`.
3. `fields` gives each field of an experiment its cell and its scans. `coverage` finds the masses that these cross,
   and `domain` checks that the precessing domain can exist.
4. `resolve` builds the apparatus and the sky in SI. `selection` does so for the experiment that a search is
   about, and `benchmark` for the paper's benchmark.

To add a setting, edit its section; to make it sweepable, add a line to `sweep.SWEEPABLE`. The docstrings of the
sections and their keys go into config/schema.json, which docs/development.md says how to make again.
"""

# `import hpdwind` loads this file, so it imports only the standard library.
import os
from collections.abc import Mapping
from typing import Any

ConfigSource = str | os.PathLike[str] | Mapping[str, Any]
"""The path of a YAML config, or a mapping with the same keys."""
