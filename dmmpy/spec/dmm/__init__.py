"""The files of the Fortran DMM: namelists, and designs in Fortran."""
