"""The regimes in which the forecast is timed: each a config without its masses, and the masses that it covers."""

import numpy as np
import yaml
from support import COILS, ROOT, SITE, benchmark

BENCHMARK = "46.2 neV", "73.7 neV"


def magnet_spectrum(folder):
    """Flicker, a white floor, a pump's line and the mains with two harmonics, in 4,000 rows."""
    frequencies = np.geomspace(1e-4, 1e4, 4000)
    lines = sum(1e-21 / (1 + ((frequencies - line) / 0.05) ** 2) for line in (1.4, 50, 100, 150))
    np.savetxt(folder / "magnet.txt", np.column_stack([frequencies, 1e-25 / frequencies + 1e-27 + lines]))
    return {"spectrum": str(folder / "magnet.txt")}


def regimes(folder):
    slow = {"gradient": "0.02 / m", "fields": ["0.5 T"]}
    weak = {"relaxation_time": "20 s", "gradient": "1e-6 / cm", "fields": ["0.04994864 T"]}
    weak_masses = "6.699969 neV", "6.700010 neV"
    buildable = yaml.safe_load((ROOT / "config" / "examples" / "buildable.yaml").read_text())

    def given(time, gradient):
        cell = buildable["experiments"]["buildable"] | {"relaxation_time": time, "gradient": gradient}
        return buildable | {"experiments": {"buildable": cell}}

    qubits = {key: value for key, value in buildable.items() if key != "coils"}
    qubits["qubits"] = benchmark(scenario={"count": 1e6})["qubits"]
    stepped_masses = buildable["masses"]["min"], buildable["masses"]["max"]
    one_scan = {"integration_time": "1000 s"}
    return {
        "buildable.yaml": (buildable, stepped_masses),
        "stepped, T1 = 228 s": (given("228 s", "1.3e-6 / cm"), stepped_masses),
        "stepped, T1 = 50 s, αh = 2e-4": (given("50 s", "2e-5 / cm"), stepped_masses),
        "stepped, white magnet noise": (buildable | {"magnet": {"variance_at_1s": 1e-24}}, stepped_masses),
        "stepped, flicker": (buildable | {"magnet": {"flicker_allan_variance": 1e-26}}, stepped_masses),
        "stepped, a random walk": (buildable | {"magnet": {"random_walk_at_1s": 1e-27}}, stepped_masses),
        "stepped, a spectrum": (buildable | {"magnet": magnet_spectrum(folder)}, stepped_masses),
        "stepped, a site": (buildable | {"site": SITE}, stepped_masses),
        "stepped, qubits at 5 Hz": (qubits | {"cadence": "5 Hz"}, stepped_masses),
        "stepped, qubits at their best cadence": (qubits, stepped_masses),
        "αh = 1e-5, a coil": (benchmark(weak, **COILS), weak_masses),
        "αh = 1e-5, qubits at 10 Hz": (benchmark(weak, {"count": 1e6}, cadence="10 Hz"), weak_masses),
        "αh = 1e-5, qubits at their best cadence": (benchmark(weak, {"count": 1e6}), weak_masses),
        "a single scan": (benchmark(one_scan), BENCHMARK),
        "a single scan at 700 Hz": (benchmark(one_scan, cadence="700 Hz"), BENCHMARK),
        "a site, over a year": (benchmark({"integration_time": "1 year"}, site=SITE), BENCHMARK),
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
