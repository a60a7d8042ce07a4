"""The likelihoods that the multiple proposals weigh."""

from dataclasses import replace

import numpy as np
import pytest

from dmmpy.jit.kernels import entry
from dmmpy.jobs.job import Job
from dmmpy.sampling import Schedule
from dmmpy.statespace.filters.lanes import weigh_thetas
from dmmpy.statespace.filters.target import log_posteriors
from dmmpy.statespace.moves.proposals import propose_theta
from parts import write_model


@entry
def weigh(target, lanes, thetas, wanted, path) -> None:
    weigh_thetas(target, lanes, thetas, wanted, path)


def test_a_log_volume_that_is_lost_in_rounding_is_never_used(empty):
    """A common factor on the sds adds its logarithm for each error. Garbage there once took every sd to 1e136."""
    model = write_model({"level": {}, "noise": {}}, {"y": np.random.default_rng(0).normal(size=21)})
    with Job.of(model, None, 0, {}).opened() as (sampler, _):
        chain = sampler.start(0, Schedule(0, 1, 1), ())
    lanes = replace(chain.further.proposals.lanes, generated=0, is_side_by_side=0)
    factors = np.logspace(0, -21, len(lanes.squares))
    weigh(chain.core, lanes, np.outer(factors, [1.0, 1.0]), np.ones(len(factors), dtype=bool), chain.state.path)
    used = np.isfinite(lanes.squares)
    assert used[:2].all()
    assert lanes.log_volume[used] == pytest.approx(lanes.log_volume[0] + 2 * 20 * np.log(factors[used]), abs=1e-3)


@entry
def propose(rng, target, proposals, point, path) -> None:
    propose_theta(rng, target, proposals, point, path, False)


def test_no_proposal_is_kept_at_which_the_model_does_not_exist(empty):
    """Near a unit root the lanes and the plain filter disagree. From such a point, slices once went anywhere."""
    y = np.random.default_rng(0).normal(size=40).cumsum()
    with Job.of(write_model({"ar": {}, "noise": {}}, {"y": y}), None, 0, {}).opened() as (sampler, _):
        chain = sampler.start(0, Schedule(0, 1, 1), ())
    state, place, out = chain.state, sampler.dimensions.parameters.index("ar1"), np.empty(1)
    chain.fit.centre[:, place], chain.fit.local_share[0], start = 24.0, 0.0, state.point.copy()
    for _ in range(300):
        state.point[:], state.point[place] = start, 23.9
        propose(chain.rng, chain.core, chain.further.proposals, state.point, state.path)
        log_posteriors(chain.core, state.point[None], state.path, out)
        assert np.isfinite(out[0])
