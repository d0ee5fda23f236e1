"""Our side of the race with JAGS: read the table, fit, check, print and save.

python benchmarks/albacore.py ALBACORE.csv FIT.nc [SEED]
"""

import math
import sys

import bayesharvest as bh

# Meyer and Millar's priors, the same as in schaefer.jags.
PRIORS = {
    "K": bh.Prior.lognormal(math.exp(5.042905), 3.7603664**-0.5),
    "r": bh.Prior.lognormal(math.exp(-1.38), 3.845**-0.5),
    "q": bh.Prior.log_uniform(1e-6, 1e3),
    "process_sd": bh.Prior.gamma_precision(3.785518, 0.010223),
    "observation_sd": bh.Prior.gamma_precision(1.708603, 0.008613854),
}
# Two chains, as JAGS has, and enough draws for an effective sample size of 4,000.
SAMPLING = {"chains": 2, "draws": 2200}

if __name__ == "__main__":
    model = bh.DynamicSurplus(bh.read_catch(sys.argv[1]), priors=PRIORS)
    fit = model.fit(seed=int(sys.argv[3]) if sys.argv[3:] else 1, **SAMPLING)
    fit.save(sys.argv[2])
    print(fit)
