"""The state-space sampler, with what it can say of a model whose parts have names."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dmmpy.arrays import Floats
from dmmpy.components.blocks.holidays import parameter_of
from dmmpy.components.decomposition import Decomposition
from dmmpy.components.explanation import priors_in_words
from dmmpy.components.importance import event_shares
from dmmpy.components.layout import SERIES, Layout
from dmmpy.components.scales import Scales
from dmmpy.data.dataset import Power
from dmmpy.data.transforms import Transform
from dmmpy.draws import Tables
from dmmpy.errors import joined
from dmmpy.family import Dated, Events, Part, Regressor, Remedies, Terms
from dmmpy.posterior.events import ADJUSTED, IN_FILE_UNITS, IN_PERCENT
from dmmpy.regimes.codes import with_state
from dmmpy.schema import header_name
from dmmpy.statespace.augmented.variables import NOISE_WEIGHT, further_states
from dmmpy.statespace.design.equations import equations_text
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.state_kinds import lag_states
from dmmpy.statespace.sampler import StateSpaceSampler

ROLES: dict[str, Any] = {"level": "level", "adjusted": "level", "slope": "slope", "cycle": "cycle"}
CAPTIONS = {
    "ar": "autoregression",
    "seasonal": "season",
    "regression": "effect of the regressors",
    "holidays": "effect of holidays",
    "adjusted": "seasonally adjusted value",
}


class Particulars(NamedTuple):
    layout: Layout
    scales: Scales
    regressors: list[str]  # in the order of z
    keys: Mapping[str, str | None]  # by column of theta, the key of `prior` that replaced its default
    undone: Transform | None  # in the sizes of events
    lists_notable_events: bool
    sizes_in_percent: bool


class ComponentSampler(StateSpaceSampler):
    names_follow_order = True
    remedies = Remedies(
        width="Add `volatility: true` to the components, or check the units of the priors that you gave.",
        level="Add a `level` or a `slope` to the components.",
        memory="Add an `ar`, a `slope` or a `seasonal` to the components.",
        explosion="Quote the median and the band, or narrow the priors of the sds.",
    )

    def __init__(self, plain: StateSpaceSampler, particulars: Particulars) -> None:
        defaults = [member for member, key in particulars.keys.items() if key is None]
        provenance = plain.provenance._replace(
            scaled_to_data=tuple(dict.fromkeys(member.partition("[")[0] for member in defaults)),
            default_bounds=frozenset(defaults)
            - {name for name, parameter in particulars.layout.parameters.items() if parameter.is_range_given},
            optional_processes=frozenset(plain.processes[p].name for p, _ in plain.design.model.optional_processes),
            doubts_events=particulars.lists_notable_events,
        )
        super().__init__(plain.design, plain.series, plain.roles, plain.symmetries, plain.moves, provenance)
        self.particulars, self.layout = particulars, particulars.layout
        self.lists_notable_events = particulars.lists_notable_events
        self.terms = Terms("level" in self.layout.sums, 0, [j for j in self.terms.z if j < len(particulars.regressors)])
        further = further_states(plain.design, plain.series)
        self.decomposition = Decomposition(self.layout, plain.design.model, particulars.regressors, further)
        self.part_names, self.shocks = self.decomposition.names, list(self.layout.shocks)

    def _with_design(self, design: Design) -> "ComponentSampler":
        return ComponentSampler(super()._with_design(design), self.particulars)

    def doubts(self, par: Floats, occupancy: dict[str, Floats]) -> list[str]:
        """Only a prior of the user's can leave a state or a parameter idle."""
        return super().doubts(par, occupancy) if any(self.particulars.keys.values()) else self.start_doubts(par)

    def parts(self, draws: Tables, first: int) -> Floats | None:
        return self.decomposition.rows(draws, first) if "dis" in draws or not self.processes else None

    def natural_order(self) -> list[str]:
        """States that the model treats alike are named from the lowest sd or drift to the highest."""
        return [next(iter(symmetry.roles)) for symmetry in self.symmetries if symmetry.roles]

    def prior_notes(self) -> list[list[str]]:
        return priors_in_words(self.layout, self.particulars.scales, self.design.model, self.particulars.keys)

    def in_words(self, z: list[str]) -> str:
        parts = [*self.layout.signal.values(), *(f"the effect of {name}" for name in z)]
        parts += ["the effects of holidays"] * bool(self.layout.holidays)
        if "noise" in self.shocks:
            parts.append("Student noise" if self.laws.student else "noise")
        doubt = ""
        if optional := list(self.layout.optional_parts.values()):
            doubt = f" It leaves open whether there is {joined(optional, 'or')}, and all figures average over that."
        if self.layout.stochastic:
            doubt = f" The volatility of the {joined(list(self.layout.stochastic))} is stochastic.{doubt}"
        subject = self.series[0]
        if counts := self.laws.counts:
            scale = "log odds" if counts.name == "binomial" else "log rate"
            subject = (
                f"{subject} as {counts.name.replace('_', ' ').replace('poisson', 'Poisson')} counts, and their {scale}"
            )
        return f"The model takes {subject} as the sum of {joined(parts)}.{doubt}"

    def equations(self, z: list[str]) -> str:
        return super().equations(self.layout.z_names(z))

    def written_out(self, z: list[str]) -> str:
        return equations_text(self.design, self.series, self.layout.z_names(z), self.shocks, lag_states(self.design))

    def why_not_linear(self) -> str:
        return super().why_not_linear() or "holidays" * bool(self.layout.holidays)

    def parameter_titles(self, z: list[str]) -> dict[str, str]:
        return {parameter_of(effect): effect for effect in self.layout.holidays}

    def described_parts(self) -> dict[str, Part]:
        """The figure of the series has the signal."""
        series = self.series[0]
        parts = {name: Part(name, ROLES.get(name, "deviation"), series) for name in self.part_names}
        parts |= {name: part._replace(caption=CAPTIONS[name]) for name, part in parts.items() if name in CAPTIONS}
        parts |= {name: Part(f"coefficient of {z}", "coefficient") for z, name in self.layout.coefficients.items()}
        if "level" in parts and any(not name.startswith("loading:") for name in self.layout.coefficients):
            parts["level"] = parts["level"]._replace(remark="net of the regressors")
        for part in self.layout.stochastic:
            parts[f"{part}_volatility"] = Part(f"volatility of the {CAPTIONS.get(part, part)}", "volatility", series)
        if NOISE_WEIGHT in parts:
            parts[NOISE_WEIGHT] = Part("weight of each observation", "deviation")
        hidden = ("signal", *["adjusted"] * ("seasonal" not in parts))
        return {name: part for name, part in parts.items() if name not in hidden}

    def regressors(self, z: list[str]) -> list[Regressor]:
        by_column = {header_name(column): name for column, name in self.layout.coefficients.items()}
        return [Regressor(self.series[0], column, by_column[column]) for column in z if column in by_column]

    def shock_titles(self) -> list[str]:
        return [shock.removesuffix("_shock").replace("_", " ") for shock in self.shocks]

    def event_measures(self, process: int) -> list[str]:
        name = self.processes[process].name
        measure = self.series[0] if self.layout.processes[name].kind == "outlier" else name
        if self.layout.processes[name].kind == "mean":
            measure = "mean of ar"
        if shocks := self._shocks_scaled(name):
            measure = f"sd of {shocks[0].replace('_', ' ')}" if len(shocks) == 1 else "sd of the shocks"
        if self._is_in_percent(name):
            return [
                f"{measure}, {IN_PERCENT}"
                + " of the odds" * bool(self.laws.counts and self.laws.counts.name == "binomial")
            ]
        if not (transform := self.particulars.undone):
            return [measure]
        # Under a logarithm or a power the size depends on the season, and only an outlier has one.
        multiplies = (
            any(step == "log" or isinstance(step, Power) for step in transform.steps) and "seasonal" in self.layout.sums
        )
        is_adjusted = multiplies and self.layout.processes[name].kind != "outlier"
        return [f"{measure}, {IN_FILE_UNITS}" + f", {ADJUSTED}" * is_adjusted]

    def event_sizes(self, process: int, draws: Tables, events: Events) -> Floats:
        """A change of variance is measured in the sd of the sum of the shocks that it scales."""
        name = self.processes[process].name
        if shocks := self._shocks_scaled(name):
            new = draws["dis"][events.draw, events.period].astype(np.int64) - 1
            old = with_state(self.design.model.sizes, process, new, events.old)
            before, after = (self.decomposition.variance_of(shocks, draws["par"][events.draw], z) for z in (old, new))
            sizes = np.sqrt(after) - np.sqrt(before)
        else:  # one measure; or none, if a fixed parameter makes the states alike
            sizes = super().event_sizes(process, draws, events).sum(axis=1)
        if self._is_in_percent(name):
            return 100 * np.expm1(sizes.clip(max=100))[:, None]
        return self._in_original_units(name, sizes, draws, events)[:, None]

    def _is_in_percent(self, process: str) -> bool:
        return self.particulars.sizes_in_percent and self.layout.processes[process].kind != "variance"

    def event_shares(self, events: Sequence[Dated], by_period: Mapping[str, Floats], one_step_errors: Floats) -> Floats:
        y, parts = self.y[:, 0], {name: table[:, 0] for name, table in by_period.items()}
        if counts := self.laws.counts:
            y, means = counts.predictors(self.y)[:, 0], (self.y[:, 0] - one_step_errors).clip(0)[:, None]
            one_step_errors = y - counts.predictors(means)[:, 0]
        return event_shares(events, y - parts.get("holidays", 0), parts, one_step_errors)

    def _shocks_scaled(self, process: str) -> list[str]:
        """Return the shocks that a volatility process scales: of several, those in the units of y."""
        if self.layout.processes[process].kind != "variance":
            return []
        rows = {entry.column: entry.row for entry in self.layout.entries if process in entry.when}
        in_units = {SERIES, *(state for states in self.layout.sums.values() for state in states)} - {
            *self.layout.multipliers
        }
        return [shock for shock, row in rows.items() if row in in_units] or list(rows)[:1]

    def _in_original_units(self, process: str, sizes: Floats, draws: Tables, events: Events) -> Floats:
        """What so much does to the series where it then is. A shift has happened already; the others come on top."""
        if (transform := self.particulars.undone) is None:
            return sizes
        if "unb" not in draws:
            return np.full(len(sizes), np.nan)
        signal = self.decomposition.signal_at(draws, events, seasonal=self.layout.processes[process].kind == "outlier")
        before = signal - sizes if process == "level" else signal
        return (transform.undone((before + sizes)[:, None]) - transform.undone(before[:, None]))[:, 0]
