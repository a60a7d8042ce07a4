"""Effective draws a second on the Nile, beside a C program for that one model. It needs gcc."""

from measure import ROOT, against_c

against_c("nile.c", ROOT / "configs/nile.yaml", ROOT / "examples/data/nile.csv", draws=100_000)
