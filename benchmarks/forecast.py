"""The cost of one mass, in values of scipy.special.fresnel and against the direct double integral."""

import timeit

import common  # noqa: F401
import numpy as np
from direct import Benchmark
from scipy.special import fresnel
from support import benchmark

import hpdwind

MASSES = 2000
config = benchmark(masses={"min": "46.2 neV", "max": "73.7 neV", "count": MASSES})
arguments = np.random.default_rng(0).uniform(-30, 30, 10**6)


def best_of(repeats, function):
    return min(timeit.repeat(function, number=1, repeat=repeats))


assert hpdwind.forecast(config).coupling_limit.notnull().all()
unit = best_of(5, lambda: fresnel(arguments)) / len(arguments)
mass = best_of(5, lambda: hpdwind.forecast(config)) / MASSES
# At one cadence that it is told, with settings that are just good enough.
direct = best_of(
    3, lambda: (Benchmark.correlation_blocks.cache_clear(), Benchmark().information(1 / 18.5, 3, 48, 140))
)
exact = hpdwind.forecast(benchmark(cadence="18.5 Hz")).scan_information.item()
error = (Benchmark().information(1 / 18.5, 3, 48, 140) / exact) ** 0.25 - 1

print(f"one Fresnel value: {unit * 1e9:.0f} ns")
print(f"one mass at its best cadence: {mass * 1e3:.2f} ms = {mass / unit:,.0f} Fresnel values")
print(
    f"the double integral at one cadence (off by {error:.2%} in g): {direct * 1e3:.0f} ms = {direct / mass:,.0f} masses"
)
