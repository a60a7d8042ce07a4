"""The files of the Fortran program DMM: namelists, and designs in Fortran or MATLAB."""
