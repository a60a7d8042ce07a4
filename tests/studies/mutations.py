"""Break each sampler, and the store, on purpose, in a copy of the project, and see that its test fails.

python tests/studies/mutations.py [WORD]    runs the mutations whose name holds WORD; each compiles what it changes
"""

import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]

OPTIONAL_PARTS = "components/test_optional.py -k narrow"
LAWS = "laws/test_posterior.py::test_the_posterior_equals_weighed_draws_from_the_prior -k "
PANELS = "panel/test_panel_exact.py -k "
UPDATES = "questions/test_update_exact.py -k "
STRUCTURAL = "regression/test_structural_exact.py -k "
# name: (file, right code, wrong code, the tests that must notice)
MUTATIONS = {
    "structural: the equations lose track of the prior's gaps": (
        "regression/moves/equations.py",
        "accumulate(block.gap[k, j], dot(change, work.slopes), v)",
        "accumulate(block.gap[k, j], 0.8 * dot(change, work.slopes), v)",
        STRUCTURAL + "ties",
    ),
    "structural: the tightness counts too few coefficients": (
        "regression/moves/tightness.py",
        "counts[j] += ny",
        "counts[j] += 0.9 * ny",
        STRUCTURAL + "'sweeps and common'",
    ),
    "structural: a row of A lacks a degree of freedom": (
        "regression/structural/moves.py",
        "model.prior.wishart_dof - ny + 1,",
        "model.prior.wishart_dof - ny,",
        STRUCTURAL + "'sweeps and two'",
    ),
    "structural: precisions are always accepted": (
        "regression/structural/moves.py",
        "(model.prior.wishart_dof / 2 - size) * log(proposed_total / total)",
        "0.0",
        STRUCTURAL + "'sweeps and two'",
    ),
    "structural: angles turn the wrong way": (
        "regression/structural/moves.py",
        "of_sine -= gap",
        "of_sine += gap",
        STRUCTURAL + "'sweeps and two'",
    ),
    "structural: the coefficients' density lacks its Jacobian": (
        "regression/collapsed.py",
        "log(weight[c] / (2 * math.pi))",
        "log(1 / (2 * math.pi))",
        STRUCTURAL + "seven",
    ),
    "structural: a period judges itself": (
        "regression/moves/collapsed_path.py",
        "if work.path[t] == k:",
        "if k < 0:",
        STRUCTURAL + "integrated",
    ),
    "structural: a period's own regime has a degree of freedom too many": (
        "regression/moves/collapsed_path.py",
        "(move.dof[k] - 1) / 2 * log(max(",
        "move.dof[k] / 2 * log(max(",
        STRUCTURAL + "integrated",
    ),
    "structural: zeros have no density": (
        "ahead/signs.py",
        "weights * column.density *",
        "weights *",
        "ahead/test_shocks.py -k rejection",
    ),
    "no correction for the first state": (
        "regimes/kinds/markov.py",
        "if start < 0 or rng.random() * first[start] < pi[start]:",
        "if start < size:",
        "statespace/test_geweke.py",
    ),
    "slice interval not placed at random": (
        "statespace/moves/slice.py",
        "left = -rng.random()",
        "left = -0.2",
        "statespace/test_geweke.py",
    ),
    "inverse gamma without its Jacobian": (
        "priors/families.py",
        "(nu * x + s / v)",
        "((nu + 2) * x + s / v)",
        "statespace/test_geweke.py",
    ),
    "single moves count their own regime": (
        "regimes/paths.py",
        "1.0 * (j == current)",
        "0.0",
        "statespace/test_exact_posterior.py",
    ),
    "single moves ignore the next regime": (
        "regimes/paths.py",
        "if t + 1 < path.size:",
        "if t < 0:",
        "statespace/test_exact_posterior.py",
    ),
    "diffuse parts taken as equal": (
        "statespace/moves/gck.py",
        "    return same\n",
        "    return True\n",
        "statespace/test_backward.py",
    ),
    "blocks without their proposal probability": (
        "statespace/moves/blocks.py",
        "odds = blocks.proposal[step, origin, z] /",
        "odds = 1 /",
        "statespace/test_exact_posterior.py -k block_moves",
    ),
    "blocks ignore their right neighbour": (
        "statespace/moves/blocks.py",
        "min(values.size + 1, path.size - first)",
        "values.size",
        "statespace/test_exact_posterior.py -k block_moves",
    ),
    "whole paths ignore the next regime": (
        "statespace/moves/whole_path.py",
        "particles.prior[particles.option[first + i], option]",
        "1.0",
        "statespace/test_exact_posterior.py -k whole_path",
    ),
    "evidence: thinned particles keep their weight": (
        "statespace/filters/particles.py",
        "weights[survivor] * max(1.0, cut / merits[survivor])",
        "weights[survivor]",
        "posterior/test_evidence.py",
    ),
    "evidence: the chain's path is not kept": (
        "statespace/filters/particles.py",
        "+ keeper if kept.size else -1",
        "+ keeper if kept.size < 0 else -1",
        "posterior/test_evidence.py",
    ),
    "evidence without log k!": (
        "posterior/evidence/importance.py",
        "log_q - math.log(self.count)",
        "log_q",
        "posterior/test_evidence.py",
    ),
    "regression: covariance forgets its count": (
        "regression/moves/conditionals.py",
        "dof += work.count[k]",
        "dof += work.count[k] + 1",
        "regression/test_regression_geweke.py -k var-gibbs",
    ),
    "regression: direct Gibbs ignores the next regime": (
        "regimes/hmm/recursions.py",
        " * into * onward",
        " * into",
        "regression/test_regression.py -k known_cases",
    ),
    "regression: NUTS always takes the new half": (
        "regression/moves/nuts.py",
        "if rng.random() * weight < new_weight:",
        "if True:",
        "regression/test_regression_geweke.py -k nuts",
    ),
    "overrelaxation without its correction": (
        "regimes/moves/overrelaxation.py",
        "if log(1 - rng.random()) < log_odds else current",
        "",
        "regimes/test_markov.py",
    ),
    "jumps: a split without its Jacobian": (
        "regression/moves/reversible_jump.py",
        "log(2 * sd) -",
        "-",
        "regression/test_regression_geweke.py -k without_a_likelihood",
    ),
    "jumps: a birth without its proposal": (
        "regression/moves/reversible_jump.py",
        "return odds - log_guard_ratio(larger, jumps.guard)",
        "return odds",
        "regression/test_regression_geweke.py -k without_a_likelihood",
    ),
    "jumps: a death rate without the birth's density": (
        "regression/moves/birth_death.py",
        "log_guard_ratio(trial.regimes, jumps.guard) +",
        "",
        "regression/test_regression_geweke.py -k without_a_likelihood",
    ),
    "tuned: quantile slices forget the fitted t": (
        "statespace/moves/slice.py",
        "log_density + 1.5 * log(",
        "log_density + 1.0 * log(",
        "statespace/test_geweke.py",
    ),
    "tuned: single moves leave too readily": (
        "statespace/filters/generated/gck.py",
        "where(weights < staying, weights, staying)",
        "staying",
        "statespace/test_exact_posterior.py",
    ),
    "tuned: single moves ignore the next regime": (
        "statespace/filters/generated/gck.py",
        "where(is_inner, chance(regimes, p, later, j, after), 1.0)",
        "1.0",
        "statespace/test_exact_posterior.py",
    ),
    "tuned: the steady state outlasts a gap": (
        "statespace/filters/generated/kalman.py",
        "            self.reached.set(0)\n",
        "",
        "statespace/test_generated.py -k steady",
    ),
    "tuned: the pattern is taken on trust": (
        "statespace/filters/system.py",
        "if not _is_as_expected(system, design.flat):",
        "if design.flat.size < 0:",
        "statespace/test_generated.py -k still_counts",
    ),
    "real time: any particle predicts": (
        "statespace/real_time.py",
        "first + draw_index(rng, weights, count)",
        "first",
        "posterior/test_real_time.py -k state_space",
    ),
    "real time: a gap ignores the other series": (
        "regression/real_time.py",
        "dot(white[: i + 1], particles.root[k, i])",
        "white[i] * particles.root[k, i, i]",
        "posterior/test_real_time.py -k missing_lag",
    ),
    "real time: held-out data teach nothing": (
        "posterior/forecasting/holdout.py",
        "softmax(logs), logs + log_density",
        "softmax(logs), logs",
        "posterior/test_holdout.py -k closed_form",
    ),
    "defaults: widths forget their weights": (
        "regression/priors/density.py",
        "shares[width] = log(model.prior.weight[width])",
        "shares[width] = 0.0",
        "regression/test_default_priors.py -k fresh_data",
    ),
    "defaults: halvings forget their weights": (
        "regression/priors/density.py",
        "(model.prior.wishart_dof + 2)",
        "(model.prior.wishart_dof + 0)",
        "regression/test_default_priors.py -k fresh_data",
    ),
    "defaults: the ellipse misses the present point": (
        "regression/moves/coefficients.py",
        "1 - math.cos(angle), math.sin(angle)",
        "1.0, math.sin(angle)",
        "regression/test_default_priors.py -k pressed",
    ),
    "defaults: the limit's mass counts for one regime": (
        "regression/priors/mass.py",
        "model.size * math.log(",
        "math.log(",
        "regression/test_default_priors.py -k average_over",
    ),
    "defaults: beta's draw ignores the limit": (
        "regression/moves/coefficients.py",
        "(limit.beta if with_beta else limit.base).size > 0",
        "limit.base.size > 0 and not with_beta",
        "regression/test_default_priors.py -k 'Beta and fresh_data'",
    ),
    "defaults: beta's draw ignores the level that it moves": (
        "regression/priors/density.py",
        "= now.B[k, i, alpha] * model.prior.levels[level]",
        "= 0.0",
        "regression/test_default_priors.py -k 'Beta and fresh_data'",
    ),
    "defaults: simulated betas ignore the limit": (
        "regression/simulate.py",
        "if not all_within(model, now, work):",
        "if False:",
        "regression/test_default_priors.py -k simulations",
    ),
    "prior mass: importance draws lose their weights": (
        "statespace/design/existence.py",
        "log_normal - log_t, -np.inf",
        "log_normal, -np.inf",
        "statespace/test_prior_mass.py -k stationary",
    ),
    "store: imported modules do not count": (
        "store/inputs.py",
        "if key not in old or key not in new)",
        "if key)",
        "store/test_store_sequences.py",
    ),
    "store: a longer run is replaced": (
        "store/chain_files.py",
        "if earlier.record.draws > new.draws:",
        "if False:",
        "store/test_store_sequences.py",
    ),
    "store: a failed renaming is not undone": (
        "store/renaming.py",
        "if target.exists() and not source.exists():",
        "if False:",
        "store/test_store_sequences.py",
    ),
    "smoother without observation noise": (
        "statespace/filters/smoother.py",
        "mean + sqrt(system.variance[i]) * rng",
        "mean + 0 * rng",
        "statespace/test_exact_posterior.py",
    ),
    "transitions: paths are drawn with the P of the period before": (
        "regimes/hmm/recursions.py",
        "P, u = regimes.transition[date_of(regimes, t + 1), 0]",
        "P, u = regimes.transition[date_of(regimes, t), 0]",
        "regimes/test_transitions.py -k paths_of",
    ),
    "transitions: whole paths keep a stale P": (
        "statespace/moves/whole_path.py",
        "date_joint(regimes, t + 1, particles.prior)",
        "pass",
        "regimes/test_transitions.py -k filter_and_moves",
    ),
    "transitions: a forbidden move is floored": (
        "regimes/paths.py",
        "if possible else 0.0",
        "if possible else 0.01",
        "regimes/test_transitions.py -k filter_and_moves",
    ),
    "tuned: generated code is never used": (
        "statespace/filters/target.py",
        "return generated != 0 and is_regular",
        "return generated == 1 and is_regular",
        "statespace/test_generated.py -k run_on_generated",
    ),
    "pseudo-marginal steps without the proposal's density": (
        "modes/pseudo_marginal.py",
        " - np.logaddexp.reduce(log_q, axis=1)",
        "",
        "modes/test_pseudo_marginal.py -k enumeration",
    ),
    "pseudo-marginal steps from a filter that drops the present path": (
        "statespace/search_chain.py",
        "self.state.path[None], self._paths",
        "self._paths[:0], self._paths",
        "modes/test_pseudo_marginal.py -k enumeration",
    ),
    "pseudo-marginal steps take the path of another proposal": (
        "statespace/search_chain.py",
        "self._paths[row]",
        "self._paths[-1]",
        "modes/test_pseudo_marginal.py -k state_space",
    ),
    "pseudo-marginal steps see one labelling alone": (
        "modes/pseudo_marginal.py",
        "np.logaddexp.reduce(log_q, axis=1)",
        "log_q[:, 0]",
        "modes/test_pseudo_marginal.py -k 'two and labellings'",
    ),
    "pseudo-marginal steps keep a regression's old path": (
        "regression/search_chain.py",
        "        draw_path(self.rng, state.work.hidden, state.now.regimes, state.work.path)\n",
        "",
        "modes/test_pseudo_marginal.py -k labellings",
    ),
    "pseudo-marginal steps trace a particle that is not drawn by its weight": (
        "statespace/filters/particles.py",
        "particles.weight[last * particles.room :], particles.count[last]",
        "particles.volume, particles.count[last]",
        "modes/test_pseudo_marginal.py -k enumeration",
    ),
    "information form: the state's moments miss a change": (
        "statespace/moves/variances.py",
        "            add_outer(variances.cov, left, spread[changed[j]])\n",
        "",
        "statespace/test_variances.py -k both_forms",
    ),
    "information form: the volume is left out": (
        "statespace/moves/variances.py",
        "volume * size",
        "volume",
        "statespace/test_variances.py -k enumeration",
    ),
    "the way in is not taken off again": (
        "regimes/kinds/markov.py",
        "ratio *= P[i, start] / proposal[i, start]",
        "ratio *= 1.0",
        "regimes/test_markov.py -k way_in",
    ),
    "annealing: every walk takes the steps of the posterior": (
        "posterior/evidence/annealing.py",
        "power * theirs + rng.standard_exponential(len(points)) > power * ratios",
        "theirs + rng.standard_exponential(len(points)) > ratios",
        "posterior/test_evidence.py -k anneal",
    ),
    "annealing: a step ignores the point's own spread": (
        "posterior/evidence/mixture.py",
        "(dof + (t**2).sum(axis=1)) / rng.chisquare(dof + t.shape[1])",
        "dof / rng.chisquare(dof + t.shape[1])",
        "posterior/test_mixture.py -k steps",
    ),
    "particles in lanes forget their prior": (
        "statespace/filters/generated/particles.py",
        "weight * prior",
        "weight",
        "statespace/test_generated.py -k particles_give",
    ),
    "kinds: the first state says nothing of a logistic process": (
        "regimes/kinds/logits.py",
        "    return log(scratch[2, 0, start])",
        "    return 0.0",
        "regimes/test_kinds.py -k 'default_sampler and regression and from'",
    ),
    "kinds: a logit ignores its rivals": (
        "regimes/kinds/logits.py",
        "offset - rivals",
        "offset",
        "regimes/test_kinds_geweke.py -k 'a_regression and three'",
    ),
    "kinds: known forecast rows say nothing of the probabilities": (
        "regimes/transitions.py",
        "0 < path.size < known.reach[p]",
        "0 < path.size < known.reach[p] - 100",
        "regimes/test_kinds_geweke.py -k 'a_regression and known'",
    ),
    "kinds: a relocated break forgets how its date was drawn": (
        "regression/moves/breaks.py",
        "log_ratio += moves.gain[rest[second]] - moves.gain[date]",
        "log_ratio += 0.0",
        "regression/test_breaks.py -k relocations",
    ),
    "kinds: a regime's proposal lacks its volume": (
        "regression/moves/segments.py",
        "- p * log_det - squares / 2",
        "- squares / 2",
        "regression/test_regression_geweke.py -k 'breaks and conjugate'",
    ),
    "kinds: a relocated state forgets its noise": (
        "statespace/moves/breaks.py",
        "return way_back - _log_noise",
        "return 0 * way_back - _log_noise",
        "statespace/test_relocation.py -k alone",
    ),
    "kinds: whole paths ignore the shares of the strata": (
        "statespace/moves/whole_path.py",
        "squares[i] -= 2 * log_share_of",
        "squares[i] -= 0 * log_share_of",
        "regimes/test_kinds.py -k 'default_sampler and space and ring'",
    ),
    "components: a wide start is forgotten": (
        "statespace/filters/kalman.py",
        "cov[i, i] = system.start_variance[i]",
        "cov[i, i] = 0.0",
        "components/test_exact.py -k slow_waves",
    ),
    "components: the adjusted series keeps its outliers": (
        "components/decomposition.py",
        "return share * np.nan_to_num(left)",
        "return np.nan_to_num(left)",
        "components/test_exact.py -k enumeration",
    ),
    "components: the cycle is turned by half as much": (
        "components/blocks/cycle.py",
        "second, first, -1.0",
        "second, first, -0.5",
        "components/test_exact.py -k 'statsmodels and cycle'",
    ),
    "ahead: a scenario does not weigh the draws": (
        "ahead/scenarios.py",
        "softmax(log_weight), chance",
        "softmax(0 * log_weight), chance",
        "ahead/test_ahead.py -k informs",
    ),
    "ahead: responses take P by columns": (
        "ahead/responses.py",
        "(P @ values",
        "(P.mT @ values",
        "ahead/test_ahead.py -k responses_equal",
    ),
    "ahead: a regression's lags are in the wrong order": (
        "regression/linear.py",
        "recent[:, ::-1].reshape",
        "recent.reshape",
        "ahead/test_ahead.py -k vars_scenario",
    ),
    "ahead: regimes ignore those that are given later": (
        "ahead/paths.py",
        " * later[:, t + 1]",
        "",
        "ahead/test_ahead.py -k vars_scenario",
    ),
    "ahead: the shocks are not smoothed": (
        "ahead/paths.py",
        "pull = step.A.mT @ joint",
        "pull = 0 * pull",
        "ahead/test_ahead.py -k vars_scenario",
    ),
    "separate: a particle's weight forgets its proposal": (
        "statespace/filters/separate.py",
        "prior[state] / proposal[state] if",
        "1.0 if",
        "statespace/test_many_processes.py -k 'unbiased or particles'",
    ),
    "separate: whole paths ignore the next states": (
        "statespace/moves/whole_path.py",
        "separate_chance(regimes, t + 1, particles.regime[first + i], after)",
        "1.0",
        "statespace/test_many_processes.py -k alone",
    ),
    "separate: the kept path draws new states": (
        "statespace/filters/particles.py",
        "kept if i == keeper else -1",
        "-1",
        "statespace/test_many_processes.py -k alone",
    ),
    "separate: single moves ignore the prior": (
        "statespace/filters/generated/gck.py",
        "where(is_collapsed, by_urn(state), by_chain(state))",
        "1.0",
        "statespace/test_many_processes.py -k 'twenty and gck'",
    ),
    "the accessor ignores an observation's own variance": (
        "statespace/filters/system.py",
        "data.variance[t, i] if data.variance.shape[0] > 0 else 0.0",
        "0.0",
        "statespace/test_generated.py -k own_variance",
    ),
    "proposals without their density": (
        "statespace/moves/proposals.py",
        "= -log(density) - proposals.log_constants[side]",
        "= -proposals.log_constants[side]",
        OPTIONAL_PARTS,
    ),
    "a part proposed as if at even odds": (
        "statespace/moves/proposals.py",
        "proposals.log_constants[0] += log(1 - chance)",
        "proposals.log_constants[0] += log(chance)",
        OPTIONAL_PARTS,
    ),
    "a shift of the sds from the wrong gamma": (
        "statespace/moves/proposals.py",
        "standard_gamma(errors / 2)",
        "standard_gamma(errors / 2 + 1)",
        OPTIONAL_PARTS,
    ),
    "spells without their proposal probability": (
        "statespace/moves/spells.py",
        "    return log_ratio",
        "    return 0.0",
        "components/test_optional.py -k alone",
    ),
    "a volatility's jump accepted without its stand-in": (
        "statespace/moves/volatility.py",
        "log_odds -= _log_stand_in(regimes, volatility, volatility.path, new, has_volatility)",
        "log_odds -= _log_stand_in(regimes, volatility, path, old, is_present)",
        "components/test_optional.py -k alone",
    ),
    "a first outlier traded whatever the likelihood": (
        "statespace/moves/first_event.py",
        "log(odds) + log_likelihood(target, path) - before",
        "log(odds)",
        "components/test_optional.py -k alone",
    ),
    "shifts swapped whatever the likelihood": (
        "statespace/moves/stretches.py",
        "target.moments, 0.0):",
        "target.moments, 9.0):",
        OPTIONAL_PARTS,
    ),
    "attention not made up for": (
        "statespace/filters/generated/gck.py",
        "where(equal(options, before), attention, 1.0)",
        "where(equal(options, before), 1.0, 1.0)",
        "components/test_optional.py -k alone",
    ),
    "a regressor's mass without its volume": (
        "statespace/moves/coefficients.py",
        " - log(root[k, k])",
        "",
        OPTIONAL_PARTS,
    ),
    "half of the season taken out": (
        "statespace/moves/seasons.py",
        "whole.data.y[t, 0] - season",
        "whole.data.y[t, 0] - season / 2",
        OPTIONAL_PARTS,
    ),
    "laws: Gaussian proposals not corrected": (
        "statespace/moves/laws/corrected.py",
        "is_accepted = sweep < correction.first_exact or",
        "is_accepted = True or",
        LAWS + "poisson",
    ),
    "laws: a dispersion with half a Jacobian too many": (
        "statespace/moves/laws/corrected.py",
        "log_odds + log_likelihood(whole, state.path) + proposed",
        "log_odds + log_likelihood(whole, state.path) + proposed + 0.5 * (working - dispersion.point[0])",
        LAWS + "negative",
    ),
    "laws: a count's noise of half its variance": (
        "statespace/moves/laws/sites.py",
        "signal, system.noise[i])",
        "signal, system.noise[i] / 2)",
        LAWS + "'binomial and not negative'",
    ),
    "laws: a bounded value set to its limit": (
        "statespace/moves/laws/bounds.py",
        "mean + side * sd * draw_above(rng, side * (bounds.limits[k] - mean) / sd)",
        "mean + side * sd * max(rng.standard_normal(), side * (bounds.limits[k] - mean) / sd)",
        LAWS + "student",
    ),
    "laws: a run of bounds that ignores its limits": (
        "statespace/moves/laws/bounded_runs.py",
        "(value - limits[k]) > 0",
        "(value - limits[k]) > -99",
        "laws/test_posterior.py -k runs_of_bounds",
    ),
    "laws: Student factors with half an observation too many": (
        "statespace/moves/laws/student.py",
        "rng.standard_gamma((dof.value[0] + 1) / 2)",
        "rng.standard_gamma((dof.value[0] + 1.5) / 2)",
        LAWS + "student",
    ),
    "laws: a volatility's path that is too smooth": (
        "statespace/moves/laws/log_variances.py",
        "sqrt(share * q) * rng.standard_normal()",
        "sqrt(0.8 * share * q) * rng.standard_normal()",
        "laws/test_posterior.py -k zero",
    ),
    "laws: the mixture not corrected": (
        "statespace/moves/laws/log_variances.py",
        "is_accepted = not is_exact or",
        "is_accepted = True or",
        "laws/test_posterior.py -k zero",
    ),
    "laws: an ellipse from a narrow prior": (
        "statespace/moves/laws/uncentred.py",
        "step = theta[STEP_SD] * rng.standard_normal()",
        "step = 0.7 * theta[STEP_SD] * rng.standard_normal()",
        LAWS + "volatilities",
    ),
    "laws: a slope that is not integrated": (
        "components/blocks/trend.py",
        '("slope_bridge", 12**-0.5)',
        '("slope_bridge", 0.0)',
        "laws/test_posterior.py -k uneven_times",
    ),
    "update: the regimes of new periods ignore their prior": (
        "statespace/reweighting.py",
        "log(_chance(regimes, t, before, regime) / separate_chance(regimes, t, before, regime))",
        "0.0",
        UPDATES + "state_space",
    ),
    "update: a revised value counts twice": (
        "jobs/running/inheriting.py",
        "[1] if revised else 0.0",
        "[1] * 0 if revised else 0.0",
        UPDATES + "state_space",
    ),
    "update: a regression's draws are not reweighted": (
        "regression/sampler.py",
        "log_likelihoods(model, par) - log_likelihoods(before, par)",
        "0 * log_likelihoods(before, par)",
        UPDATES + "regression",
    ),
    "update: the particles are not taken up": (
        "statespace/chain.py",
        "state.point[:], state.path[:] = point, path",
        "state.point[:], state.path[:] = point, 0",
        UPDATES + "state_space",
    ),
    "a slope that is not damped": (
        "components/blocks/trend.py",
        '*[Factor("slope_damping")] * bool(slope.damped)',
        "*[]",
        "questions/test_forecast.py -k damped",
    ),
    "panel: the factors' mean in place of a draw": (
        "panel/factors.py",
        "    if is_random:",
        "    if is_random and link.reach < 0:",
        PANELS + "'factors_missing and growth'",
    ),
    "panel: a scaling without the Jacobian of the loadings": (
        "panel/ridges.py",
        " + ridge.grown.size - ridge.shrunk.size)",
        " + ridge.grown.size)",
        PANELS + "'estimated and turn'",
    ),
    "panel: a shear that moves the loadings the wrong way": (
        "panel/ridges.py",
        "point[ridge.lowered[e]] -= step",
        "point[ridge.lowered[e]] += step",
        PANELS + "'estimated and turn'",
    ),
    "panel: a leap without its proposal's density": (
        "panel/leaps.py",
        "return log_density - log(proposal)",
        "return log_density",
        PANELS + "'enumeration and turn'",
    ),
    "panel: a leap that slow series have no say in": (
        "panel/leaps.py",
        "        if leaps.is_spread[m]:",
        "        if leaps.is_spread[m] > 1:",
        PANELS + "'enumeration and turn'",
    ),
    "panel: the joint model without the factors' lags": (
        "panel/joint.py",
        "self.shown[loading.factor][loading.lag]",
        "self.shown[loading.factor][0]",
        PANELS + "'estimated and joint'",
    ),
    "panel: a block that is blind to the other factors": (
        "panel/blocks.py",
        "= factors[: len(factors) - lag, k]",
        "= 0 * factors[: len(factors) - lag, k]",
        PANELS + "'estimated and blocks'",
    ),
    "panel: surprises given the unrevised data": (
        "posterior/forecasting/news.py",
        "chain.expected(np.where(is_release, np.nan, new))",
        "chain.expected(old)",
        PANELS + "'news and turn'",
    ),
    "a killed run starts afresh": (
        "jobs/running/task.py",
        "            saved = self.checkpoint_to_resume()",
        "            saved = None",
        "jobs/test_long_runs.py -k killed",
    ),
}


def is_caught(file, right, wrong, tests):
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copytree(ROOT, Path(folder, "copy"), ignore=shutil.ignore_patterns(".*"))
        source = copy / "dmmpy" / file
        assert source.read_text().count(right) == 1, f"{file} has changed"
        source.write_text(source.read_text().replace(right, wrong))
        command = [sys.executable, "-m", "pytest", "-x", "-q", "-n", "0", "-m", "", "--tb=line"]
        command += shlex.split(f"tests/{tests}")
        done = subprocess.run(command, cwd=copy, capture_output=True, text=True)
    # A mutant that merely crashes proves nothing.
    signs = "AssertionError", "assert ", "DID NOT RAISE", "DmmWarning"
    return done.returncode == 1 and any(sign in done.stdout for sign in signs)


missed = 0
for name, mutation in MUTATIONS.items():
    if "".join(sys.argv[1:]) in name:
        caught = is_caught(*mutation)
        missed += not caught
        print(f"{'caught' if caught else 'MISSED':<8}{name}", flush=True)
sys.exit(missed)
