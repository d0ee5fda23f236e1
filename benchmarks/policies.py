"""The simulator's speed and memory, and the forecasting results under autocorrelated errors.

python benchmarks/policies.py speed
python benchmarks/policies.py autocorrelation
"""

import argparse
import resource
import sys
import time
from dataclasses import replace

import numpy as np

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
    parser.add_argument("what", choices=("speed", "autocorrelation"))
    sys.exit(not {"speed": speed, "autocorrelation": autocorrelation}[parser.parse_args().what]())
