"""Effective draws a second beside two R packages, which are timed on their sampling alone.

python tests/benchmarks/processes_against_r.py MCMCpack [RSCRIPT]    Debian's r-cran-mcmcpack: one break in the Nile
python tests/benchmarks/processes_against_r.py stochvol [RSCRIPT]    conda-forge's r-stochvol: the volatility example
"""

import subprocess
import sys

import numpy as np
from measure import ROOT, timed_run, worst_ess

# The same priors as the examples, but that MCMCpack's break has a geometric date.
PEERS = {
    "MCMCpack": (
        "nile_break",
        100_000,
        "y <- read.csv('{data}/nile.csv')$volume",
        "MCMCregressChange(y ~ 1, m = 1, b0 = 900, B0 = 1 / 40000, c0 = 4, d0 = 60000,"
        " burnin = 1000, mcmc = {draws}, seed = {seed})",
        "as.matrix(fit)",
    ),
    "stochvol": (
        "volatility",
        20_000,
        "d <- read.csv('{data}/sp500_returns.csv'); y <- d$return[d$date >= '2015']",
        "svsample(y, draws = {draws}, burnin = 1000, priormu = c(0, 10), priorphi = c(20, 1.5), priorsigma = 1,"
        " keeptime = 'last', quiet = TRUE)",
        "with(as.data.frame(as.matrix(para(fit))), cbind(exp(mu / 2), phi, sigma))",
    ),
}
SCRIPT = (
    "suppressMessages(library({peer})); set.seed({seed}); %s; seconds <- system.time(fit <- %s)[3];"
    "cat(seconds, '\\n'); write.table(%s, row.names = FALSE, col.names = FALSE)"
)


def main(peer, rscript="Rscript"):
    example, draws, *code = PEERS[peer]
    ratios, pooled = [], {peer: [], "dmmpy": []}
    print(f"{'seed':>4} {peer:>9} {'dmmpy':>9} {'ratio':>6}")
    for seed in range(1, 6):
        script = (SCRIPT % tuple(code)).format(peer=peer, seed=seed, draws=draws, data=ROOT / "examples/data")
        seconds, *rows = subprocess.run([rscript, "-e", script], capture_output=True, check=True).stdout.splitlines()
        pooled[peer].append(np.loadtxt(rows))
        theirs = worst_ess(pooled[peer][-1]) / float(seconds)
        result, seconds = timed_run(ROOT / f"configs/{example}.yaml", {"mcmc.simulrec": draws}, seed)
        pooled["dmmpy"].append(result.draws["par"][:, : pooled[peer][-1].shape[1]])
        ours = worst_ess(pooled["dmmpy"][-1]) / seconds
        ratios.append(ours / theirs)
        print(f"{seed:4} {theirs:9.0f} {ours:9.0f} {ratios[-1]:6.2f}", flush=True)
    print(f"median ratio {np.median(ratios):.2f}\nposterior mean (sd) of {', '.join(result.columns['par'][:4])}")
    for name, parts in pooled.items():
        print(f"{name:>9}", *(f"{column.mean():.4g} ({column.std():.3g})" for column in np.vstack(parts).T))


if __name__ == "__main__":
    main(*sys.argv[1:])
