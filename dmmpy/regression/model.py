"""A switching regression as Python describes it, and where each parameter stands in theta."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from dmmpy.arrays import Flags, Floats, Ints
from dmmpy.jit.records import Record
from dmmpy.priors.families import Gamma
from dmmpy.priors.prior import Prior
from dmmpy.priors.table import PriorTable
from dmmpy.regimes.kinds.markov import Markov
from dmmpy.regimes.processes import Process

SLOPES = ("coef", "exog", "alpha")
# Kappa multiplies the intercept's variance, and zeta the scale of cov. The next two are the Minnesota prior's
# tightness of each lag and of their sums. Those four are the hyperparameters. The last is dof - least_dof.
KAPPA, ZETA, TIGHTNESS, SUM_TIGHTNESS, EXCESS_DOF = range(5)
HYPERPARAMETERS = EXCESS_DOF


@dataclass(frozen=True)
class Form:
    """Which regressors there are, and what switches."""

    ny: int
    nz: int
    intercept: bool
    lags: int
    rank: int  # of cointegration; above 0, the model is in error-correction form
    free_beta: bool
    switches: frozenset[str]  # among intercept, coef, exog, alpha and cov
    diagonal: bool
    student: bool
    fixed_dof: float | None
    structural: bool = False  # cov[k] = impact diag(variance[k]) impact', with one impact matrix

    @property
    def depth(self) -> int:
        """How many earlier rows of y a period needs."""
        return self.lags + (self.rank > 0)

    @functools.cached_property
    def blocks(self) -> dict[str, slice]:
        """The columns of B by block."""
        ends = np.cumsum([0, self.intercept, self.lags * self.ny, self.nz, self.rank]).tolist()
        return {name: slice(*ends[i : i + 2]) for i, name in enumerate(("intercept", *SLOPES))}

    @property
    def regressors(self) -> int:
        return self.blocks["alpha"].stop

    def by_block(self, block: str, matrix: Floats) -> Floats:
        """A view of one block of a matrix shaped like B, indexed as in the model file."""
        part = matrix[:, self.blocks[block]]
        if block == "coef":
            return part.reshape(self.ny, self.lags, self.ny).swapaxes(0, 1)
        return part[:, 0] if block == "intercept" else part

    def has(self, block: str) -> bool:
        return self.blocks[block].stop > self.blocks[block].start

    @property
    def intercept_takes_up_alpha(self) -> bool:
        """Whether each alpha has an intercept of its own, so that the origin of the levels does not matter."""
        return self.intercept and ("intercept" in self.switches or "alpha" not in self.switches)

    @property
    def switching(self) -> Flags:
        """Marks for the columns of B that switch."""
        return np.array(
            [name in self.switches for name, s in self.blocks.items() for _ in range(s.start, s.stop)], bool
        )


class Stability(Record):
    """A limit on the roots: (base + B loading) / sd are the first rows of a companion matrix that must be stable.

    Without columns there is no limit.
    """

    radius: float
    base: Floats  # (ny, ny * depth)
    loading: Floats  # (regressors, ny * depth)
    sd: Floats  # (ny,): takes the series' units out
    beta: Floats  # (ny, rank): at which `loading` holds. No columns if the limit does not follow an estimated beta.


class RegressionPrior(Record):
    """The prior of each regime. A diagonal cov has inverse gamma entries, each a Wishart of one dimension.

    Each regime has one of several widths. Given it, the elements of `centring` B[i] are independent normals. The
    regime is then confined by `stability`. A prior that the model file gives has one width, and no centring or limit.
    """

    centring: Floats  # (regressors, regressors), of determinant 1. A common column's row involves common columns only.
    uncentring: Floats  # its inverse
    # (ny,): where the intercept's row of `centring` follows an estimated beta, the mean of y[t-1]. Otherwise zero.
    levels: Floats
    beta_fit: Floats  # (ny, rank): at which `centring` holds
    mean: Floats  # (ny, regressors)
    variance: Floats  # (widths, ny, regressors); the same in all widths for a common column
    weight: Floats  # (widths,)
    # (2, regressors): under the Minnesota prior, a lag's `variance` is divided by
    # pull[0] / tightness^2 + pull[1] / sum_tightness^2. Zero for the other columns.
    pull: Floats
    error_sd: Floats  # (ny,): the size of the errors, to which defaults are scaled
    stability: Stability
    conjugate: int  # 1 if `variance` is a multiple of the equation's error variance
    scale: Floats  # (ny, ny), of the inverse Wishart
    # Each regime halves a diagonal entry of the scale h times, h = 0 ... most_halvings, with weight 2^-h.
    # So the prior of a variance is flat towards zero, and does not swamp a calm regime.
    most_halvings: Ints  # (ny,)
    log_det_scale: float
    wishart_dof: float
    beta_mean: Floats  # (ny, rank): the first `rank` rows, or all of them, are fixed
    beta_variance: Floats  # (ny, rank)
    least_dof: float
    scalars: PriorTable  # of the hyperparameters and EXCESS_DOF

    def centre(self) -> Floats:
        """The mean of B at `beta_fit`, but for the limit."""
        return np.ascontiguousarray(np.linalg.solve(self.centring, self.mean.T).T, dtype=float)

    def variance_at(self, hyper: Floats) -> Floats:
        """Return the variance of `centring` B[i], over the widths and at these tightnesses."""
        divisor = hyper[[TIGHTNESS, SUM_TIGHTNESS]] ** -2.0 @ self.pull
        return np.tensordot(self.weight, self.variance, 1) / np.where(divisor > 0, divisor, 1.0)

    def spread(self, hyper: Floats) -> Floats:
        """Return the prior variance of B."""
        return self.variance_at(hyper) @ (self.uncentring**2).T


@dataclass(frozen=True)
class RegressionModel:
    form: Form
    prior: RegressionPrior
    scalars: tuple[Prior, ...]  # as `prior.scalars` tabulates them
    process: Process  # with an unknown number of regimes, for the largest
    k_prior: Floats | None  # Pr(k = 1), Pr(k = 2), ... if that number is unknown
    y: Floats  # (T, ny), NaN where missing
    z: Floats  # (T + nf, nz)
    given: int  # the likelihood conditions on this many periods
    scaled_to_data: tuple[str, ...] = ()  # the parts of the prior that the model file leaves to their defaults
    defaults: int = 1  # their edition
    advice: tuple[str, ...] = ()

    @property
    def size(self) -> int:
        return self.process.size

    @property
    def is_minnesota(self) -> bool:
        return bool(self.prior.pull.any())

    @property
    def usual_hyper(self) -> Floats:
        """The hyperparameters: as they are fixed, or else 1, or the mode of a tightness's prior."""
        hyper = np.array([1.0 if prior.is_free else prior.low for prior in self.scalars[:HYPERPARAMETERS]])
        for h in (TIGHTNESS, SUM_TIGHTNESS):
            if isinstance(prior := self.scalars[h], Gamma):
                hyper[h] = (prior.shape - 1) / prior.rate
        return hyper

    def with_regimes(self, k: int) -> "RegressionModel":
        assert isinstance(self.process, Markov)  # only its number of states can be unknown
        return replace(self, process=self.process.with_states(k), k_prior=None)

    def with_one_regime(self) -> "RegressionModel":
        return replace(self, process=Markov(self.process.name, (), np.ones((1, 1))), k_prior=None)


class Places(Record):
    """The index of each parameter in theta; -1 if it is fixed. Regimes share the place of what does not switch."""

    B: Ints  # (k, ny, regressors)
    cov: Ints  # (k, ny, ny), in the lower triangle
    dof: Ints  # (k,)
    beta: Ints  # (ny, rank)
    hyper: Ints  # (HYPERPARAMETERS,)
    impact: Ints  # (ny, shocks). A model that is not structural has no shocks.
    variance: Ints  # (k, shocks)


class ThetaLayout:
    """The names of theta's entries, and their places."""

    def __init__(self, model: RegressionModel) -> None:
        form, self.size, ny = model.form, model.size, model.form.ny
        self.names: list[str] = []
        self.roles: dict[str, Ints] = {}
        shapes = (self.size, ny, form.regressors), (self.size, ny, ny), self.size, (ny, form.rank), HYPERPARAMETERS
        shocks = ny * form.structural
        self.places = places = Places(*(np.full(shape, -1) for shape in (*shapes, (ny, shocks), (self.size, shocks))))
        for name, block in form.blocks.items():
            cells = {}
            for i, j in np.ndindex(ny, block.stop - block.start):
                index = {"intercept": (i,), "coef": (j // ny, i, j % ny)}.get(name, (i, j))
                cells[index] = places.B[:, i, block.start + j]
            self._add(name, cells, name in form.switches)
        free = [(j, r) for j in range(form.rank, ny) for r in range(form.rank) if form.free_beta]
        self._add("beta", {(j, r): places.beta[j, r : r + 1] for j, r in free}, False)
        upper = [(i, j) for i in range(ny) for j in range(i, i + 1 if form.diagonal else ny)]
        self._add("cov", {(i, j): places.cov[:, j, i] for i, j in upper}, "cov" in form.switches)
        self._add("impact", {(i, j): places.impact[i, j : j + 1] for i, j in np.ndindex(ny, shocks)}, False)
        self._add("variance", {(j,): places.variance[:, j] for j in range(shocks)}, True)
        if form.student and form.fixed_dof is None:
            self._add("dof", {(): places.dof}, "cov" in form.switches)
        for h in range(HYPERPARAMETERS):
            if model.scalars[h].is_free:
                self._add(model.scalars[h].name, {(): places.hyper[h : h + 1]}, False)

    def _add(self, block: str, cells: dict[tuple[int, ...], Ints], switches: bool) -> None:
        """Name a block's entries, regime by regime, and write their places into the views in `cells`."""

        def name(*index: int) -> str:
            return f"{block}[{','.join(str(i + 1) for i in index)}]" if index else block

        for regime in range(self.size if switches else 1):
            for index in sorted(cells):
                cells[index][regime:] = len(self.names)
                self.names.append(name(regime, *index) if switches else name(*index))
        if switches:
            self.roles |= {name(*index): cells[index].copy() for index in sorted(cells)}
