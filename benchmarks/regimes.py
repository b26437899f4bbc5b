"""The regimes in which the forecast is timed: each a config without its masses, and the masses that it covers."""

import numpy as np
from support import COILS, SITE, benchmark

BENCHMARK = "46.2 neV", "73.7 neV"


def magnet_spectrum(folder):
    """Flicker, a white floor, a pump's line and the mains with two harmonics, in 4,000 rows."""
    frequencies = np.geomspace(1e-4, 1e4, 4000)
    lines = sum(1e-21 / (1 + ((frequencies - line) / 0.05) ** 2) for line in (1.4, 50, 100, 150))
    np.savetxt(folder / "magnet.txt", np.column_stack([frequencies, 1e-25 / frequencies + 1e-27 + lines]))
    return {"spectrum": str(folder / "magnet.txt")}


def regimes(folder):
    slow = {"gradient": "0.02 / m", "fields": ["0.5 T"]}
    return {
        "the benchmark": (benchmark(), BENCHMARK),
        "a site": (benchmark(site=SITE), BENCHMARK),
        "a slow sweep, αh = 0.002": (benchmark(slow), ("67.1180 neV", "67.2010 neV")),
        "a fixed cadence of 900 Hz": (benchmark(cadence="900 Hz"), BENCHMARK),
        "white magnet noise of 1e-22": (benchmark(magnet={"variance_at_1s": 1e-22}), BENCHMARK),
        "1e6 qubits": (benchmark(scenario={"count": 1e6}), BENCHMARK),
        "1e8 qubits": (benchmark(scenario={"count": 1e8}), BENCHMARK),
        "a perfect readout": (benchmark(scenario={"count": "inf"}), BENCHMARK),
        "a coil": (benchmark(**COILS), BENCHMARK),
        "flicker": (benchmark(magnet={"flicker_allan_variance": 1e-24}), BENCHMARK),
        "a spectrum": (benchmark(magnet=magnet_spectrum(folder)), BENCHMARK),
        "a coil and a spectrum": (benchmark(magnet=magnet_spectrum(folder), **COILS), BENCHMARK),
        "averaged samples": (benchmark(samples="averaged"), BENCHMARK),
    }
