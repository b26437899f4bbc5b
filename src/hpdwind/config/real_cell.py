"""The config's `validation.real_cell`."""

from typing import Annotated

from .. import units
from .base import Section


class RealCell(Section):
    """The sizes of the validation `real_cell`, which searches scans with the faults of a cell that can be built."""

    axions: Annotated[int, units.count(2, 10**4)] = 200
    """How many axions are injected under each fault."""
    axions_per_campaign: Annotated[int, units.count(2, 200)] = 25
    """How many of them share one campaign of stepped fields. The campaign without axions is as long."""
