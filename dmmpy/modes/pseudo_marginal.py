"""The pseudo-marginal step: Metropolis-Hastings on all the parameters at once, with the regimes summed out.

Rival explanations of a series differ in theta and in many regimes together, so moves of one given the other do not
cross between them. This step proposes from a mixture q that was fitted to all the modes, whatever the present point:

    accept with chance min(1, w' / w),     w = p(parameters) p(y | parameters) / q(parameters)

Then it draws a path of regimes. Where p(y | parameters) is a particle filter's estimate, this is particle marginal
Metropolis-Hastings (Andrieu, Doucet and Holenstein 2010), and the present point's filter keeps the present path.
That filter serves several proposals in a row.

q is fitted to one labelling of exchangeable states. So a step first draws the labelling under which it sees the chain,
with a chance in proportion to q. The sum of q over the labellings then takes the place of q in w.
"""

import numpy as np
from numpy.random import Generator

from dmmpy.arrays import Array, Floats
from dmmpy.posterior.evidence.importance import Labellings
from dmmpy.posterior.evidence.mixture import Mixture
from dmmpy.posterior.evidence.space import Space
from dmmpy.sampling import Searchable


class PseudoMarginalStep:
    """A fitted proposal. `moments` summarise the pilot chains' draws, and `doublings` sizes the particle filter."""

    def __init__(self, space: Space, moments: Floats, mixture: Mixture, doublings: int) -> None:
        self.space, self.moments, self.mixture, self.doublings = space, moments, mixture, doublings
        self.coordinates, self.labellings = space.coordinates(moments[0]), Labellings(space.symmetries, moments)

    def take(self, rng: Generator, chain: Searchable, proposals: int) -> int:
        """Take one step, and return how many of its proposals were accepted."""
        working, psi = chain.position()
        here = self.space.rows(working[None], psi[None])
        rows = np.vstack((here, self.coordinates.rows(self.mixture.draw(rng, proposals))))
        allowed = self.space.is_resolved(rows)
        if not allowed[0]:  # no step could come back here
            return 0
        nearest, log_q = self.labellings.log_densities(self.mixture, self.coordinates, rows)
        allowed &= (nearest == 0).any(axis=1)
        seen_as = nearest[0, np.argmax(log_q[0] + rng.gumbel(size=log_q.shape[1]))]
        rows[1:, self.labellings.sources[seen_as]] = rows[1:].copy()
        working, psi = self.space.parts(rows)
        log_kernels = chain.log_densities(working, psi, self.doublings) + self.space.log_prior(rows)
        log_w = log_kernels - np.logaddexp.reduce(log_q, axis=1)
        chosen = accepted = 0
        for row, slack in enumerate(rng.standard_exponential(proposals), 1):
            if allowed[row] and np.isfinite(log_w[chosen]) and log_w[row] + slack > log_w[chosen]:
                chosen, accepted = row, accepted + 1
        if chosen:
            chain.move_to(chosen, working[chosen], psi[chosen])
        return accepted

    def memory(self) -> dict[str, Array]:
        return {"moments": self.moments, "effort": np.array(self.doublings), **self.mixture.arrays()}

    @classmethod
    def of(cls, space: Space, memory: dict[str, Array]) -> "PseudoMarginalStep":
        arrays = {name: array for name, array in memory.items() if name not in ("moments", "effort")}
        return cls(space, memory["moments"], Mixture(**arrays), int(memory["effort"]))
