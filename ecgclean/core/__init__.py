"""What every layer shares: records, samples, units, errors, parameters, the stage contract and compiled kernels."""
