"""The error and the cost of random stepped campaigns: ./run benchmark campaigns [COUNT]."""

import sys
import time
import timeit
import warnings

import common  # noqa: F401
import numpy as np
from random_campaigns import middle_mass, random_campaign
from scipy.special import fresnel
from support import SITE

import hpdwind
from hpdwind.sensitivity.accuracy import error_of_all_fields

FIRST_SEED = 9000  # the tests use others, and so did the tuning
WARM_UPS = 10
MASSES = {"min": "7.1 neV", "max": "60 neV", "count": 200}
ARGUMENTS = np.random.default_rng(0).uniform(-30, 30, 10**5)


def fresnel_seconds():
    """Taken anew beside each campaign, since the speed of a shared machine changes within minutes."""
    seconds = timeit.repeat(lambda: fresnel(ARGUMENTS), timer=time.process_time, number=1, repeat=5)
    return np.median(seconds) / len(ARGUMENTS)


def kind(config):
    """What makes a campaign dear, the dearest cause first."""
    if "flicker_allan_variance" in config["magnet"]:
        return "flicker"
    if "qubits" in config and "cadence" not in config:
        return "qubits at their best cadence"
    return "a coil, or qubits at a given cadence"


def measure(seed):
    """The cost of a mass in Fresnel values, and the stated and the true error from the depths' shared settings."""
    config, started = random_campaign(seed), time.process_time()
    assert hpdwind.forecast(config | {"masses": MASSES}).median_limit.notnull().all()
    cost = (time.process_time() - started) / MASSES["count"] / fresnel_seconds()
    found, in_full, scans = middle_mass(config)
    stated, own = (error_of_all_fields(each[None], scans[None]).item() for each in (found, in_full))
    ratios = np.array(
        [scans @ in_full[name] / (scans @ found[name]) for name in ("information", "fitted_information")]
    )
    error = np.abs(ratios**0.25 - 1).max() if own < 0.011 else np.nan
    if error > stated:
        print(f"seed {seed}: {error:.2%} exceeds the stated {stated:.2%}", flush=True)
    return cost, stated, error


warnings.simplefilter("ignore")
count = int(sys.argv[1]) if sys.argv[1:] else 100
for seed in range(FIRST_SEED - WARM_UPS, FIRST_SEED):  # loads Astropy, and compiles every loop
    hpdwind.forecast(random_campaign(seed) | ({"site": SITE} if seed % 2 else {}))
costs, stated, errors = np.array([measure(FIRST_SEED + seed) for seed in range(count)]).T
kinds = np.array([kind(random_campaign(FIRST_SEED + seed)) for seed in range(count)])
print("| Kind | Campaigns | Median cost | Over 25,000 | Highest |")
for name in np.unique(kinds):
    own = costs[kinds == name]
    print(f"| {name} | {len(own)} | {np.median(own):,.0f} | {(own > 25_000).sum()} | {own.max():,.0f} |")
print(
    f"Of {np.isfinite(errors).sum()} that could be compared, {(errors > stated).sum()} exceed their stated error. "
    f"The median error is {np.nanmedian(errors):.2%}, and the worst {np.nanmax(errors):.2%}."
)
slow = [seed for seed in np.argsort(-costs) if costs[seed] > 25_000]
print("The seeds over 25,000:", *(f"{FIRST_SEED + seed} ({costs[seed]:,.0f})" for seed in slow))
worst = np.argsort(-np.nan_to_num(errors))[:3]
print("The least accurate seeds:", *(f"{FIRST_SEED + seed} ({errors[seed]:.2%})" for seed in worst))
