"""Cells whose gradient is so weak that the axion's line covers a good part of a scan."""

from support import HELIUM, benchmark

COIL = {"qubits": None, "coils": {"c": {"signal_power": "0.5 nW", "noise_temperature": "0.1 K"}}}
RELAXATION_TIMES = {3e-6: 20, 3e-5: 30, 2e-4: 50}  # in s, for each αh


def weak_gradient(readout, alpha_h, cadence, scans, **simulate):
    """The config of a campaign of so many `scans`, each one T1 long, with the `readout` "coil" or "qubits"."""
    duration = RELAXATION_TIMES[alpha_h]
    experiment = {
        "relaxation_time": f"{duration} s",
        "gradient": f"{10 * alpha_h} / m",
        "integration_time": f"{scans * duration} s",
        "helium": HELIUM,
    }
    return benchmark(
        experiment,
        {"count": 10**6},
        cadence=f"{cadence} Hz",
        normalisation="corrected",
        simulate={"scans": scans} | simulate,
        **(COIL if readout == "coil" else {}),
    )
