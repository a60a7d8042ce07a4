"""The sizes that DMM hands to a design, and the arrays that it takes back."""

from collections.abc import Sequence
from typing import NamedTuple

from dmmpy.errors import InputError
from dmmpy.regimes.processes import Process, switching


class Sizes(NamedTuple):
    ny: int
    nz: int
    nx: int
    nu: int
    nt: int
    switched: dict[str, int]  # the regimes of the matrices that switch

    @property
    def regimes(self) -> dict[str, int]:
        """DMM's `ns`."""
        return {matrix: self.switched.get(matrix, 1) for matrix in "cHGaFR"}

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The shape of each matrix, with the regime last."""
        ny, nx, nu = self.ny, self.nx, self.nu
        plain = {"c": (ny, max(1, self.nz)), "H": (ny, nx), "G": (ny, nu), "a": (nx,), "F": (nx, nx), "R": (nx, nu)}
        return {matrix: (*shape, self.regimes[matrix]) for matrix, shape in plain.items()}


def regime_counts(processes: Sequence[Process]) -> dict[str, int]:
    """Return the number of regimes of each matrix that switches."""
    counts = {}
    for matrix in "cHGaFR":
        if owners := switching(processes, matrix):
            counts[matrix] = owners[0].size
        if len(owners) > 1:
            raise InputError(
                f"'{owners[0].name}' switches {matrix} already, and a design for DMM has one axis for the regime. "
                "Merge the two into one process whose states are their combinations, or write the design in Python.",
                ("processes", owners[1].name, "switches"),
            )
    return counts
