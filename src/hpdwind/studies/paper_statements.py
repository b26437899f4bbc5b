"""The quantitative statements in the paper's text, and what counts as agreement with each.

`claims.py` computes a value for each key of `STATEMENTS`. A statement's rule follows from the paper's wording alone.
"""

from collections.abc import Callable
from typing import NamedTuple

RULES: dict[str, tuple[str, Callable[[float], bool]]] = {
    "=": ("within 2%", lambda ratio: abs(ratio - 1) <= 0.02),
    "≈": ("within a factor 1.5", lambda ratio: 1 / 1.5 <= ratio <= 1.5),
    "~": ("within a factor √10", lambda ratio: 10**-0.5 <= ratio <= 10**0.5),
    "≲": ("at most 1.5 times as much", lambda ratio: ratio <= 1.5),
    "<": ("less", lambda ratio: ratio < 1),
    ">": ("more", lambda ratio: ratio > 1),
}
"""For each sign, its meaning in words, and its test of the computed value over the stated one."""


class Statement(NamedTuple):
    """A `quantity` to which the paper gives the value `stated` at `place`. The `rule` is a key of `RULES`."""

    place: str
    quantity: str
    rule: str
    stated: float
    unit: str = ""

    def agrees_with(self, computed: float) -> bool:
        """Return whether a `computed` value, in the statement's unit, meets its rule."""
        _, holds = RULES[self.rule]
        return holds(computed / self.stated)


# fmt: off
STATEMENTS = {
    "coherence_time": Statement("II", "Coherence time 2π/mv² at 50 neV", "~", 80, "ms"),
    "leggett_angle": Statement("III A", "Leggett angle", "≈", 104, "deg"),
    "resonance_time": Statement("Fig. 2", "Time of the resonance at 70 neV", "≈", 5, "s"),
    "toy_resonance_time": Statement("App. B", "Time of the resonance at 73 peV in the toy", "≈", 5, "s"),
    "overshoot": Statement("III B", "Overshoot of the rms shift after the resonance, over the step", "~", 1),
    "gain_from_time": Statement("IV D", "Gain in the limit from 16 times the time", "=", 2),
    "magnetisation": Statement("V A", "Magnetisation of a full cell at 0.5 T", "≈", 50, "nT"),
    "magnons": Statement("V B", "Magnons at the benchmark", "~", 1e20),
    "magnon_variance": Statement("V B", "Fractional variance from magnon loss in 1 s", "~", 1e-24),
    "frequency": Statement("V B", "Frequency of 73 neV", "=", 17.6, "MHz"),
    "resonance_length": Statement("V B", "Length of the resonance (1% to 99% of the step's variance)", "≈", 50, "ms"),
    "coherent_power": Statement("V B", "Power of the cadence in δω̇, for Δt < Tq", "=", 6),
    "incoherent_power": Statement("V B", "Power of the cadence in δω̇, for Δt > Tq", "=", 2.5),
    "best_cadence": Statement("V B", "Best cadence, optimistic qubits", "≈", 5, "Hz"),
    "best_cadence_1e6": Statement("V B", "Best cadence with 1e6 qubits", "≈", 80, "Hz"),
    "limit_over_floor": Statement("V B", "Limit with 1e8 qubits, over the floor", "≈", 1),
    "cadence_at_floor": Statement(
        "Fig. 3", "Cadence at which a perfect readout is within 1% of the floor", "≈", 1000, "Hz"
    ),
    "qubits_for_coherence": Statement("V B", "Limit of 1000 qubits of 0.1 ms, over that of 100 of 1 ms", "=", 1),
    "time_on_resonance": Statement("V C", "Time on resonance at αh = 0.1, over the coherence time 2π/mv²", "≈", 1),
    "time_on_resonance_fig_7": Statement("V C", "The same with the 1/mv² of Fig. 7 for the coherence time", "≈", 1),
    "limit_over_gradients": Statement("V C", "Limit at αh = 10, over that at 0.01", "≈", 3),
    "figure_of_merit": Statement("V C", "Figure of merit at αh = 1, over its best", "≈", 1),
    "highest_cadence": Statement("V C", "Highest best cadence at any gradient", "≲", 10, "Hz"),
    "top_field": Statement("V D", "Field at the top of the cell", "=", 0.55, "T"),
    "modest_optimistic": Statement(
        "V D", "Worst limit of the modest experiment, optimistic qubits, over the neutron-star bound", "<", 1
    ),
    "modest_conservative": Statement("V D", "The same with conservative qubits", "<", 1),
    "decades": Statement("V D", "Decades of mass from the lowest to the highest of the five printed fields", "≈", 1),
    "ultimate": Statement(
        "Abstract", "Worst limit of the ultimate experiment, with five abutting scans", "~", 1e-12, "1/GeV"
    ),
    "ultimate_over_casper": Statement("V D", "Its limit at 73 neV, over CASPEr-Wind's", "~", 1),
    "daily_out_of_plane": Statement("VI", "Daily swing of the limit, out of plane", "≲", 50, "%"),
    "daily_in_plane": Statement("VI", "Daily swing in plane (“small”, taken as visible in a plot)", ">", 0.1, "%"),
    "daily_difference": Statement(
        "Fig. 6", "Difference of the two over a day (“marginal”, taken as 10%)", "≲", 10, "%"
    ),
    "annual_orthogonal": Statement("VI", "Annual swing, orthogonal", "~", 10, "%"),
    "annual_parallel": Statement("VI", "Annual swing, parallel (“very nearly constant”, taken as 1%)", "≲", 1, "%"),
    "annual_difference": Statement("VI", "Difference of the two over a year", "<", 1, "%"),
}
# fmt: on
