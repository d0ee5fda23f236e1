"""The simulator's speed and memory, and the forecasting results under autocorrelated errors.

python benchmarks/policies.py speed
python benchmarks/policies.py advice
python benchmarks/policies.py reassessment
python benchmarks/policies.py autocorrelation
"""

import argparse
import resource
import sys
import time
import timeit
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import truths
from advice import catch_tables, count_tables, ricker, surplus
from measure import run_python

import bayesharvest as bh
from bayesharvest.published.forecasting import marten_forecast
from bayesharvest.published.policies import marten_dynamics

POLICIES = ["proportion:0.01:0.5:0.01", "quota:20:500:20", "escapement:50:1250:50"]


def simulated_posterior(draws):
    dynamics = marten_dynamics([81, 145, 209]).take(np.zeros(draws, dtype=int))
    growth = dynamics.parameters["growth"] + np.random.default_rng(0).normal(0, 0.1, draws)
    return replace(dynamics, parameters=dynamics.parameters | {"growth": growth})


def seconds(dynamics):
    began = time.perf_counter()
    outlook = bh.simulate(dynamics, POLICIES, 50, below=200, replicates=dynamics.draws)
    assert len(outlook.risk()) == len(outlook.mean_yield) == 100
    return time.perf_counter() - began


def speed():
    small, large = simulated_posterior(4000), simulated_posterior(40_000)
    few, many = np.median([(seconds(small), seconds(large)) for _ in range(3)], axis=0)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"4,000 draws x 100 policies x 50 years: {few:.2f} s (target 1 s)")
    print(f"40,000 draws: {many:.2f} s, {many / few:.1f} times as long (target 12)")
    print(f"Peak memory: {megabytes:.0f} MB (target 1,000)")
    return few <= 1 and many <= 12 * few and megabytes < 1000


def simulated_fits():
    rng = np.random.default_rng(1)
    stock, herd = truths.Schaefer(rng), truths.Ricker(rng)
    growth = ricker(count_tables(herd)[0], herd)
    martens = bh.read_harvest(
        bh.bundled("data", "marten_harvest.csv"), aged_fraction=0.53, remainder="older"
    )
    return {
        "Schaefer": (surplus(catch_tables(stock)[0], stock), 0.2 * stock.capacity),
        "Ricker": (growth, 0.2 * herd.capacity),
        "martens by age": (bh.CohortModel(martens, survival=bh.Prior.beta(0.87, 0.04)).fit(), 300),
    }


def median_seconds(work):
    return float(np.median(timeit.repeat(work, number=1, repeat=3)))


def advice():
    """A default request with all that it prints, beside the fit that it rests on."""
    slowest = 0.0
    for name, (fit, below) in simulated_fits().items():
        fitting = median_seconds(fit.model.fit)
        rivals = sum(median_seconds(rival.fit) for rival in fit.model.rivals("bayes"))
        call = median_seconds(lambda: repr(bh.advise(fit, below))) - rivals  # noqa: B023
        with TemporaryDirectory() as folder:
            fit.save(path := Path(folder, "fit.nc"))
            words = ["-m", "bayesharvest", "advise", path, "--below", below, "--no-rival"]
            command = np.median([run_python(words).seconds for _ in range(3)])
        print(
            f"{name}: {call:.1f} s, {call / fitting:.1f} times its fit, and {rivals:.1f} s to fit "
            f"a rival. The whole command without one: {command:.1f} s"
        )
        slowest = max(slowest, call, command)
    return slowest <= 5


def reassessment():
    fit, below = simulated_fits()["Schaefer"]
    fitting, advice, began = (
        median_seconds(fit.model.fit),
        bh.advise(fit, below),
        time.perf_counter(),
    )
    print(bh.reassess(advice, every=5, futures=100))
    seconds = time.perf_counter() - began
    print(f"{seconds:.0f} s, as long as {seconds / fitting:.0f} default fits")
    return seconds <= 600


def autocorrelation():
    model = marten_forecast(0.025)
    print("rho | gain at 400 | at 700 | at 1,400 | CV at 200 | CV at 1,400 | persistence at 200")
    for rho in (-0.5, 0.0, 0.3, 0.6, 0.9):
        value = bh.value_of_forecast(model, [200, 400, 700, 1400], autocorrelation=rho)
        gains = [f"{gain:+.1%}" for gain in value.gain(relative=True).estimate[1:]]
        cvs = ["{:.2f} to {:.2f}".format(*cv) for cv in value.estimate("yield_cv").estimate[::3]]
        print(rho, *gains, *cvs, value.page().columns["Persistence (years)"][0], sep=" | ")
    return True


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    known = {run.__name__: run for run in (speed, advice, reassessment, autocorrelation)}
    parser.add_argument("what", choices=known)
    sys.exit(not known[parser.parse_args().what]())
