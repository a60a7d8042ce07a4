"""Effective draws a second on the Nile, beside a C program for that one model.

python tests/benchmarks/nile_against_c.py PATH/TO/nile.c
"""

import sys

from measure import ROOT, against_c

against_c(sys.argv[1], ROOT / "configs/nile.yaml", ROOT / "examples/data/nile.csv", draws=100_000)
