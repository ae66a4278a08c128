"""All that is not the network: glitches, means, factors, scales, and how noisy the rows are.

`PenalizedGMRF` makes a `working` copy by `intake`, and takes out `effects`, `means`, `factors` and
`scales` in turn. `serial` and `bursts` measure the noise, and `checkup` looks for oddities. The
paper's estimators use `moments`, `gram`, `tails` and `dependence`. Both use
`marginals` and `diagnostics`.
"""
