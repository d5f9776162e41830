"""The paper's method: candidate warps, their evidence, MCMC, and model averaging."""
