"""How large the signal is for a given g, and what g then means. docs/helium.md derives the correction."""

from typing import NamedTuple


class Normalisation(NamedTuple):
    """One choice of how large the signal is for a given coupling g.

    The `amplitude` is the signal relative to the paper's. The `label` names the choice in figures, and the
    `convention` defines g in result files.
    """

    amplitude: float
    label: str
    convention: str


_MAGNON_BALANCE = 1 / 5  # sinβ0 / (1 − cosβ0), over the paper's |tanβ0|
_PAULI_COUPLING = 2 * 0.86  # σ is twice the spin, and the neutron carries 0.86 of the spin of ³He

PAPER = Normalisation(
    1.0,
    "the paper's normalisation",
    "gamma B_a = g_aNN grad(a), and the paper's response; the paper's g_aNN = g_an/2m_n is not exact",
)
CORRECTED = Normalisation(
    _MAGNON_BALANCE * _PAULI_COUPLING,
    "the corrected normalisation",
    "H = g_aNN grad(a).sigma of the neutron, so g_aNN = g_an/2m_n",
)
NORMALISATIONS = {"paper": PAPER, "corrected": CORRECTED}
