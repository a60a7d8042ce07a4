"""A panel in words: what it is, its equations and its priors."""

from dmmpy.errors import joined, listed
from dmmpy.family import Part
from dmmpy.panel.members import Member
from dmmpy.panel.model import Panel

AGGREGATES = {"sum": "the sum", "mean": "the mean", "last": "the last", "growth": "the growth of the mean level"}


def _parts_in_words(member: Member) -> list[str]:
    layout = member.layout
    regressors = [name for name in layout.coefficients if name not in member.renamed]
    parts = [
        *layout.signal.values(),
        *("a constant" if name == "const" else f"the effect of {name}" for name in regressors),
    ]
    return parts + ["the effects of holidays"] * bool(layout.holidays) + ["noise"] * ("noise" in layout.shocks)


def in_words(panel: Panel) -> str:
    series, sentences = panel.members[len(panel.factors) :], []
    for k, factor in enumerate(panel.factors):
        block = [member.name for member in series if any(each.factor == k for each in member.loadings)]
        whose = "all series" if len(block) == len(series) else listed(block)
        sentences.append(
            f"The factor {factor.name}, on which {whose} load, is made of {joined(_parts_in_words(factor))}."
        )
    groups: dict[str, list[str]] = {}
    for member in series:
        groups.setdefault(joined(_parts_in_words(member)), []).append(member.name)
    for parts, names in groups.items():
        subject = "Each series" if len(groups) == 1 else f"Each of {listed(names)}" if names[1:] else names[0]
        sentences.append(f"{subject} has of its own {parts}.")
    for name, pace in panel.series.paces.items():
        sentences.append(f"Of {name}, only {AGGREGATES[pace.how]} of each period like {pace.name_of(-1)} is seen.")
    return f"The model has {len(series)} series. {' '.join(sentences)}"


def described_parts(panel: Panel) -> dict[str, Part]:
    """The factors come first, each in the units of its first series. The figure of the series has their signals."""
    parts, series = {}, panel.members[len(panel.factors) :]
    units = {member.name: member.name for member in series}
    for k, factor in enumerate(panel.factors):
        units[factor.name] = next(member.name for member in series if any(each.factor == k for each in member.loadings))
        parts[factor.name] = Part(
            factor.name, "level" if "level" in factor.layout.sums else "cycle", units[factor.name]
        )
    for member in panel.members:
        for name, part in member.sampler.described_parts().items():
            if (public := member.public(name)) not in panel.dimensions.state_names:
                continue
            if member.series is None or not part.series:  # other captions get their series with their units
                part = part._replace(caption=f"{part.caption} in {member.name}")
            parts[public] = part._replace(series=part.series and units[member.name])
    return parts


def equations(panel: Panel) -> str:
    lines, factors = [], panel.factors
    for member in panel.members:
        layout, terms = member.layout, []
        for column, name in layout.coefficients.items():
            loading = next((each for each in member.loadings if each.regressor == name), None)
            regressor = (
                f"{factors[loading.factor].name}[t{f'-{loading.lag}' * bool(loading.lag)}]"
                if loading
                else f"{column}[t]"
            )
            terms.append(member.public(name) + f" {regressor}" * (column != "const"))
        own = [*layout.signal, *["holidays"] * bool(layout.holidays), *["noise"] * bool(layout.components.noise)]
        terms += [f"{member.public(name)}[t]" for name in own]
        pace = panel.series.paces.get(member.name)
        lines.append(f"{member.name}[t] = {' + '.join(terms)}" + (f",  seen as its `{pace.how}`" if pace else ""))
    return "\n".join(lines)


def prior_notes(panel: Panel) -> list[list[str]]:
    return [
        [name and member.public(name), line] for member in panel.members for name, line in member.sampler.prior_notes()
    ]
