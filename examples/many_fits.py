"""Fit 100,000 samples in one call."""

import time

import numpy as np

import expofit as xf

samples = xf.GeneralizedExponential(power=2, scale=100).rvs((100_000, 50), rng=0)
start = time.perf_counter()
batch = xf.fit_many(samples, "ge")
seconds = time.perf_counter() - start

print(
    f"{len(batch):,} samples of 50 fitted in {seconds:.3f} s: {len(batch) / seconds:,.0f} fits a "
    "second"
)
print(
    f"{np.sum(batch.status == 'ok'):,} ok, median power {np.median(batch.params['power']):.3f} "
    "(true value 2)"
)
