"""The checks by name. Each takes a config and the MPI ranks, and returns a Dataset with a verdict."""

from . import blemishes, control, field, injection, leggett, likelihood, real_cell, toys, wall

CROSSCHECKS = {"field": field.run, "wall": wall.run, "control": control.run, "leggett": leggett.run}
VALIDATIONS = {
    "likelihood": likelihood.run,
    "toys": toys.run,
    "injection": injection.run,
    "blemishes": blemishes.run,
    "real_cell": real_cell.run,
}
