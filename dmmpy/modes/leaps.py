"""Leaps: Metropolis-Hastings steps of all the parameters at once, with the regimes summed out.

Rival explanations of a series differ in theta and in many regimes together, so moves of one given the other do not
cross between them. A leap proposes from a mixture q that was fitted to all the modes, whatever the present point:

    accept with chance min(1, w' / w),     w = p(parameters) p(y | parameters) / q(parameters)

Then it draws a path of regimes. Where p(y | parameters) is a particle filter's estimate, this is particle marginal
Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010), and the present point's filter keeps the present path.
That filter serves several proposals in a row.

q is fitted to one labelling of exchangeable states. So a leap first draws the labelling under which it sees the chain,
with a chance in proportion to q. The sum of q over the labellings then takes the place of q in w.
"""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats
from dmmpy.posterior.evidence.importance import Labellings
from dmmpy.posterior.evidence.mixture import Mixture
from dmmpy.posterior.evidence.space import Space
from dmmpy.sampling import Roaming


class Leaps:
    """`moments` are those of the scouts' rows, and `effort` is that of the chain's heights."""

    def __init__(self, space: Space, moments: Floats, mixture: Mixture, effort: int) -> None:
        self.space, self.moments, self.mixture, self.effort = space, moments, mixture, effort
        self.coordinates, self.labellings = space.coordinates(moments[0]), Labellings(space.symmetries, moments)

    def leap(self, rng: Generator, chain: Roaming, proposals: int) -> int:
        """Return how many of the proposals were accepted."""
        working, laws = chain.position()
        here = self.space.rows(working[None], laws[None])
        rows = np.vstack((here, self.coordinates.rows(self.mixture.draw(rng, proposals))))
        allowed = self.space.is_resolved(rows)
        if not allowed[0]:  # no leap could come back here
            return 0
        nearest, log_q = self.labellings.log_densities(self.mixture, self.coordinates, rows)
        allowed &= (nearest == 0).any(axis=1)
        seen_as = nearest[0, np.argmax(log_q[0] + rng.gumbel(size=log_q.shape[1]))]
        rows[1:, self.labellings.sources[seen_as]] = rows[1:].copy()
        working, laws = self.space.parts(rows)
        log_kernels = chain.heights(working, laws, self.effort) + self.space.log_prior(rows)
        log_w = log_kernels - np.logaddexp.reduce(log_q, axis=1)
        chosen = accepted = 0
        for row, slack in enumerate(rng.standard_exponential(proposals), 1):
            if allowed[row] and np.isfinite(log_w[chosen]) and log_w[row] + slack > log_w[chosen]:
                chosen, accepted = row, accepted + 1
        if chosen:
            chain.land(chosen, working[chosen], laws[chosen])
        return accepted

    def memory(self) -> dict[str, Array]:
        return {"moments": self.moments, "effort": np.array(self.effort), **self.mixture.arrays()}

    @classmethod
    def of(cls, space: Space, memory: dict[str, Array]) -> "Leaps":
        arrays = {name: array for name, array in memory.items() if name not in ("moments", "effort")}
        return cls(space, memory["moments"], Mixture(**arrays), int(memory["effort"]))
