"""From a model file to the sampler of its model."""

import contextlib
import copy
import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

from dmmpy.components.building import build_components
from dmmpy.data.dataset import Dataset
from dmmpy.data.series import Series, blank_series, read_series
from dmmpy.errors import InputError, check_names_differ, warn
from dmmpy.family import HasNaturalOrder, Sampler
from dmmpy.output.formats import DmmFormat, FileFormat
from dmmpy.output.progress import compiling_announced
from dmmpy.posterior.labels import Labelling
from dmmpy.regimes.kinds.dirichlet import DirichletProcess
from dmmpy.spec.arguments import of_theta
from dmmpy.spec.components import ComponentsFile
from dmmpy.spec.design import UsersDesign, load_design
from dmmpy.spec.panel import PanelFile, is_panel
from dmmpy.spec.source import Source
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.statespace.building import build_sampler
from dmmpy.statespace.design.diffuse_start import diffuse_term_varies
from dmmpy.statespace.design.plugin import DesignFunction
from dmmpy.store.inputs import Inputs, description_of, differences, inputs_of
from dmmpy.store.results import Results

if TYPE_CHECKING:  # imported when needed, which spares a state-space run a tenth of a second
    from dmmpy.spec.regression import RegressionFile

PathLike: TypeAlias = str | os.PathLike[str]
Model: TypeAlias = PathLike | Mapping[str, Any]
Overrides: TypeAlias = Mapping[str, Any] | None
ModelFile: TypeAlias = "StateSpaceFile | ComponentsFile | PanelFile | RegressionFile"

UNLIKE_DMM = (
    "the posterior will differ from DMM's. The loadings on the non-stationary states depend on theta or on the regime, "
    "and DMM's likelihood has a term for the diffuse periods that favours small loadings, while dmmpy conditions on "
    "those observations. To make the two agree, fix those loadings and estimate the states' variances instead."
)


class _Model(NamedTuple):
    sampler: Sampler  # never used but through copies
    in_use: Callable[[], AbstractContextManager[None]]


@dataclass(frozen=True)
class Job:
    """A checked model file, and where its results go."""

    name: str
    source: Source
    spec: ModelFile
    out: Path | None
    design: DesignFunction | None  # in place of the plugin
    progress: bool
    read: dict[bool, Series] = field(default_factory=dict)  # the data, read once and carried to workers
    widening: tuple[float, float] = (1.0, 1.0)  # factors on a regression's prior variances, and on its scale of cov
    measured: Series | None = None  # earlier data that the default priors are scaled to
    stored_seeds: tuple[int, ...] = ()  # in place of those of the model file
    _models: dict[bool, _Model] = field(default_factory=dict, init=False, repr=False)  # opened once in each process

    @classmethod
    def of(
        cls,
        model: Model,
        out: PathLike | None,
        seed: int | None,
        overrides: Overrides,
        design: DesignFunction | None = None,
        progress: bool = False,
        data: Any = None,
    ) -> "Job":
        changes = {**(overrides or {}), **({} if seed is None else {"mcmc.seed": seed})}
        if isinstance(model, Mapping):
            tree = dict(model)
            design = tree.pop("design") if callable(tree.get("design")) and not design else design
            source = Source.of_mapping(tree, changes)
        elif isinstance(model, str | os.PathLike):
            source = Source.read(Path(model), changes)
        else:
            raise InputError(f"a model is a file or a mapping with its keys, not a {type(model).__name__}.")
        if data is not None:
            source.take_table(data)
        return cls.from_source(source, out, design, progress)

    @classmethod
    def of_several(
        cls,
        models: Sequence[Model] | Model,
        out: PathLike | None,
        seed: int | None,
        overrides: Overrides,
        progress: bool,
        data: Any,
    ) -> list["Job"]:
        """Mappings without a `name` are model1, model2 and so on."""
        if isinstance(models, str | os.PathLike | Mapping):
            return [cls.of(models, out, seed, overrides, None, progress, data)]
        named = [
            {"name": f"model{n}", **model} if isinstance(model, Mapping) else model for n, model in enumerate(models, 1)
        ]
        check_names_differ(
            [Path(str(model["name"]) + ".yaml" if isinstance(model, Mapping) else model) for model in named]
        )
        return [cls.of(model, out, seed, overrides, None, progress, data) for model in named]

    @classmethod
    def from_source(
        cls, source: Source, out: PathLike | None, design: DesignFunction | None = None, progress: bool = False
    ) -> "Job":
        spec = _validated(source)
        if spec.dataset.is_irregular and not isinstance(spec, ComponentsFile):
            with source.locating_errors():
                message = (
                    "only `components` know how their parts run between uneven times. Use them, or remove the key."
                )
                raise InputError(message, ("dataset", "spacing"))
        return cls(source.path.stem, source, spec, None if out is None else Path(out), design, progress)

    @property
    def seeds(self) -> Sequence[int]:
        return self.stored_seeds or range(self.spec.mcmc.seed, self.spec.mcmc.seed + self.spec.mcmc.chains)

    @contextlib.contextmanager
    def opened(self, blank: bool = False) -> Iterator[tuple[Sampler, Series]]:
        """Faults in this block get their place in the model file. A `blank` model has no observations."""
        with self.source.locating_errors(), compiling_announced(self.progress):
            series = self.series(blank)
            if blank not in self._models:
                self._models[blank] = self._open(series, blank)
            with self._models[blank].in_use():
                yield copy.copy(self._models[blank].sampler), series

    @contextlib.contextmanager
    def reopened(self, inputs: Inputs) -> Iterator[tuple[Sampler, Series]]:
        """A worker reads the design anew, and it must still be the one that these inputs were taken from."""
        with self.opened() as (sampler, series):
            now = inputs_of(self.spec, sampler, series) | {"settings": inputs["settings"]}
            now.pop("constants_sha256", None)
            if not self.design and (changed := differences(inputs, now, "model")):
                raise InputError(
                    f"{self.source.path}: its {changed} from when the command began. Repeat the command; "
                    "if you undo the edit, --resume keeps what is done."
                )
            yield sampler, series

    def replaced(self, **changes: Any) -> "Job":
        return replace(self, **changes)

    def with_dataset(self, dataset: Dataset) -> "Job":
        """Return the same model with its data read anew."""
        return replace(self, spec=self.spec.model_copy(update={"dataset": dataset}), read={})

    def run_as(self, out: Path | None, write: Sequence[str] | None = None, draws: int | None = None) -> "Job":
        """Return the same model, which stays open, with other outputs or another length."""
        mcmc = self.spec.mcmc.model_copy(update={} if draws is None else {"simulrec": draws})
        changes = {"mcmc": mcmc} | ({} if write is None else {"write": list(write)})
        job = replace(self, out=out, spec=self.spec.model_copy(update=changes))
        job._models.update(self._models)
        return job

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_models": {}}

    def varied(self, suffix: str, overrides: Mapping[str, Any]) -> "Job":
        """Return the same data under a changed model, with files of its own."""
        source = copy.deepcopy(self.source)
        for dotted, value in overrides.items():
            source.override(dotted, value)
        return replace(self, name=f"{self.name}_{suffix}", source=source, spec=_validated(source))

    def file_format(self, sampler: Sampler, series: Series) -> FileFormat:
        if self.source.namelist and not all(isinstance(p, DirichletProcess) for p in sampler.processes):
            message = "DMM's files have no room for such a process. Write a model file with `dmmpy convert`."
            raise InputError(message, ("processes",))
        return (DmmFormat if self.source.namelist else FileFormat)(sampler, series)

    def results(self) -> Results:
        """Return the job's results in `out`, which must be set."""
        data = [self.source.resolve(file, ("dataset", "file")) for file in self.spec.dataset.files or [""]]
        return Results(Path(self.out or ""), self.name, bool(self.source.namelist), (self.source.path, *data))

    def lacks_filter(self, sampler: Sampler) -> bool:
        """Whether the model has several series that no one filter can take together."""
        return isinstance(self.spec, PanelFile) and sampler.filter_work() == math.inf

    def labelling(self, sampler: Sampler) -> Labelling:
        labels = self.spec.labels
        if labels.order_by and labels.permute and len(sampler.symmetries) == 1:
            raise InputError("order_by and permute undo each other. Keep one.", ("labels",))
        order_by, guessed = labels.order_by, not labels.order_by
        if not order_by and "permute" not in labels.model_fields_set and isinstance(sampler, HasNaturalOrder):
            order_by, guessed = sampler.natural_order(), not sampler.names_follow_order
        return replace(Labelling.of(sampler, order_by, labels.permute), guessed=guessed)

    def series(self, blank: bool = False) -> Series:
        if blank not in self.read:
            with self.source.locating_errors():
                reader = blank_series if blank else read_series
                series = reader(self.spec.dataset, self.source, self.spec.columns())
            # A plugin's states are reported from the first period that a slow value needs.
            self.read[blank] = series.with_lead() if series.lead and isinstance(self.spec, StateSpaceFile) else series
        return self.read[blank]

    def _open(self, series: Series, blank: bool) -> _Model:
        if isinstance(self.spec, StateSpaceFile):
            given = self.design and of_theta(self.design, self.spec, "the design function")
            design = UsersDesign(given) if given else load_design(self.spec, self.source)
            with design.in_use():
                sampler = build_sampler(self.spec, series, design)
                if self.source.namelist and not blank and diffuse_term_varies(sampler.design):
                    warn(f"{self.source.path}: {UNLIKE_DMM}")
                return _Model(sampler, design.in_use)
        measured = self.measured or series
        if blank and (self.spec.dataset.file or self.source.rows) and self.spec.dataset.T is None:
            with contextlib.suppress(InputError):  # default priors take their scale from the data, if there are any
                measured = read_series(self.spec.dataset, self.source, self.spec.columns())
        if self.design and isinstance(self.spec, ComponentsFile | PanelFile):
            raise InputError("a model of components takes no `design`. Leave it out.", ("components",))
        if isinstance(self.spec, ComponentsFile):
            built: Sampler = build_components(self.spec, series, measured)
        elif isinstance(self.spec, PanelFile):
            from dmmpy.panel.sampler import build_panel

            built = build_panel(self.spec, series, measured)
        else:
            from dmmpy.regression.building import build_sampler as build_regression

            built = build_regression(self.spec, measured if blank else series, measured, self.widening)
        if self.measured and built.provenance.scaled_to_data:
            built.provenance = built.provenance._replace(scaled_to=description_of(self.measured))
        return _Model(built, contextlib.nullcontext)


def _validated(source: Source) -> ModelFile:
    if "components" in source.tree:
        return source.validated(PanelFile) if is_panel(source.tree) else source.validated(ComponentsFile)
    if "regression" in source.tree or not {"ssm", "design"} & set(source.tree):
        from dmmpy.spec.regression import RegressionFile

        return source.validated(RegressionFile)
    return source.validated(StateSpaceFile)
