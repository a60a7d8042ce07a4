"""The state-space sampler, with what it can say of a model whose parts have names."""

from collections.abc import Mapping

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.components.decomposition import Decomposition
from dmmpy.components.explanation import priors_in_words
from dmmpy.components.layout import Layout
from dmmpy.components.scales import Scales
from dmmpy.draws import Tables
from dmmpy.family import Events, Remedies
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.events import in_state
from dmmpy.statespace.sampler import StateSpaceSampler


class ComponentSampler(StateSpaceSampler):
    names_follow_order = True
    remedies = Remedies(
        width="Add `volatility: true` to the components, or check the units of the priors that you gave.",
        level="Add a `level` or a `slope` to the components.",
        memory="Add an `ar`, a `slope` or a `seasonal` to the components.",
        explosion="Quote the median and the band, or narrow the priors of the sds.",
    )

    def __init__(
        self,
        plain: StateSpaceSampler,
        layout: Layout,
        scales: Scales,
        regressors: list[str],
        keys: Mapping[str, str | None],
    ) -> None:
        """`keys` has, by column of theta, the key of `prior` that replaced its default."""
        defaults = [member for member, key in keys.items() if key is None]
        provenance = plain.provenance._replace(
            scaled_to_data=tuple(dict.fromkeys(member.partition("[")[0] for member in defaults)),
            default_bounds=frozenset(defaults) - {"cycle_period"},
        )
        super().__init__(plain.design, plain.series, plain.roles, plain.symmetries, plain.moves, provenance)
        self.layout, self.scales, self.regressors, self.keys = layout, scales, regressors, keys
        self.terms = self.terms._replace(intercept="level" in layout.sums)
        self.decomposition = Decomposition(layout, plain.design.model, regressors)
        self.part_names = self.decomposition.names

    def _with_design(self, design: Design) -> "ComponentSampler":
        return ComponentSampler(super()._with_design(design), self.layout, self.scales, self.regressors, self.keys)

    def parts(self, draws: Tables) -> Floats | None:
        return self.decomposition.rows(draws) if "dis" in draws or not self.processes else None

    def natural_order(self) -> list[str]:
        """States that the model treats alike are named from the lowest sd or drift to the highest."""
        return [next(iter(symmetry.roles)) for symmetry in self.symmetries if symmetry.roles]

    def prior_notes(self) -> list[list[str]]:
        return priors_in_words(self.layout, self.scales, self.priors, self.processes, self.keys)

    def event_measures(self, process: int) -> list[str]:
        name = self.processes[process].name
        if shocks := self._shocks_switched(name):
            return [f"sd of {shocks[0].replace('_', ' ')}" if len(shocks) == 1 else "sd of the shocks"]
        return ["drift"] if name == "drift" else super().event_measures(process)

    def event_sizes(self, process: int, draws: Tables, events: Events) -> Floats:
        """A change of variance is measured in the sd of the sum of the shocks that it scales."""
        if not (shocks := self._shocks_switched(self.processes[process].name)):
            return super().event_sizes(process, draws, events)
        sd = np.sqrt(sum(self.decomposition.shock_sds(draws["par"], shock) ** 2 for shock in shocks))
        new = draws["dis"][events.draw, events.period].astype(np.int64) - 1
        old = in_state(self.design, process, new, events.old)
        return (sd[events.draw, new] - sd[events.draw, old])[:, None]

    def _shocks_switched(self, process: str) -> list[str]:
        """By a volatility. Of several, those that are in the units of y and reach it at once."""
        if self.layout.processes[process].kind != "variance":
            return []
        entries = {entry.column: entry.row for entry in self.layout.entries if process in entry.when}
        direct = {"", *(state for name in ("level", "seasonal", "cycle", "ar") for state in self.layout.sums.get(name, []))}
        direct |= {"slope"} if len(entries) > 1 else set()
        return [shock for shock, row in entries.items() if row in direct] or list(entries)[:1]
