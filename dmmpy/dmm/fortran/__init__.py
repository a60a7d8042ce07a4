"""Compiling, loading and calling a design that was written for DMM in Fortran."""
