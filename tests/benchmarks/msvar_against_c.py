"""Effective draws a second on the exchange rates: beside a C program for that one model, and by sampler.

It needs gcc.
"""

from measure import ROOT, against_c, timed_run, worst_ess

against_c("msvar.c", ROOT / "configs/fx.yaml", ROOT / "examples/data/fx_nok_sek.csv", draws=40_000)
print(f"\n{'':<10}{'gibbs':>12}{'single-move':>12}{'nuts':>12}")
for name in ("fx", "us_macro", "oil_gas"):
    lengths, rates = {"gibbs": 20_000, "single-move": 20_000, "nuts": 5000}, []
    for sampler, draws in lengths.items():
        result, seconds = timed_run(ROOT / f"configs/{name}.yaml", {"mcmc.sampler": sampler, "mcmc.simulrec": draws})
        rates.append(worst_ess(result.draws["par"]) / seconds)
    print(f"{name:<10}{''.join(f'{rate:12.0f}' for rate in rates)}", flush=True)
