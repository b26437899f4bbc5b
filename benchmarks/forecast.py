"""The cost of one mass in each regime, in values of scipy.special.fresnel: ./run benchmark forecast [WORD]."""

import sys
import tempfile
import time
import timeit
import warnings
from pathlib import Path

import common  # noqa: F401
import numpy as np
from regimes import regimes
from scipy.special import fresnel

import hpdwind
from hpdwind.config.load import load_config
from hpdwind.fisher import cadence, crossing, finite_scan, information
from hpdwind.pipeline.jobs import JobPlan
from hpdwind.sensitivity import evaluation, interpolation
from hpdwind.sensitivity.forecast import evaluate_block
from hpdwind.sensitivity.grid import ParameterGrid

warnings.filterwarnings("ignore", ".*too hopeful")  # some given lifetimes are far too long
ARGUMENTS = np.random.default_rng(0).uniform(-30, 30, 10**6)


def forget():
    """What one forecast keeps must not speed up the next."""
    finite_scan._kept.clear()
    kept = crossing._shared, information._half_way
    for each in (*kept, cadence._shared_cadence, evaluation._middle_factors, interpolation._at_field):
        each.cache_clear()


def seconds(function, repeats=3):
    return min(timeit.repeat(function, forget, time.process_time, number=1, repeat=repeats))


def report(name, config, low, high):
    is_stepped = name.startswith(("buildable", "stepped"))
    count = 2000 if name in ("the benchmark", "a single scan") else 200
    many = config | {"masses": {"min": low, "max": high, "count": count}}
    result = hpdwind.forecast(many)
    assert result.coupling_limit.notnull().all()
    unit = seconds(lambda: fresnel(ARGUMENTS)) / len(ARGUMENTS)
    total = seconds(lambda: hpdwind.forecast(many))
    # Stepped fields need a range of masses, so they are given one of the config's own eight.
    lone = [config | {"masses": [f"{mass} eV"]} for mass in result.mass.values[:: count // 10]]
    lone = [config] if is_stepped else lone
    alone = np.median([seconds(lambda one=one: hpdwind.forecast(one), 2) for one in lone])
    alone /= 8 if is_stepped else 1
    # Each block is a job of its own in the workflow, and shares nothing with the others.
    grid = ParameterGrid(load_config(many))
    estimate = sum(job.seconds for _, job in JobPlan(grid, [], 1))
    jobs = sum(seconds(lambda block=block: evaluate_block(block), 2) for block in grid.blocks())
    print(
        f"| {name} | {total / count / unit:,.0f} | {alone / unit:,.0f} | {estimate / jobs:.2f} | {unit * 1e9:.0f} |",
        flush=True,
    )


print("| Regime | A mass | A lone point | Estimated time over measured | One Fresnel value in ns |")
with tempfile.TemporaryDirectory() as scratch:
    for name, (config, masses) in regimes(Path(scratch)).items():
        if all(word in name for word in sys.argv[1:]):
            report(name, config, *masses)
