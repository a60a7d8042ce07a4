"""From a model file to the sampler of its model."""

import contextlib
import copy
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from dmmpy.errors import InputError
from dmmpy.output.formats import DmmFormat, FileFormat
from dmmpy.output.progress import compiling_announced
from dmmpy.posterior.labels import Labelling
from dmmpy.sampling import Dependencies, Sampler
from dmmpy.spec.dependencies import constants_digest, imported_files
from dmmpy.spec.fortran import design_routine, find_design, included_files, is_fortran
from dmmpy.spec.plugin import loaded_plugin, split_reference
from dmmpy.spec.series import Series, blank_series, read_series
from dmmpy.spec.source import Source
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.statespace.chain import Moves
from dmmpy.statespace.design.fortran import FortranDesign
from dmmpy.statespace.design.function import Design, DesignFunction
from dmmpy.statespace.design.symmetry import symmetries
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.sampler import StateSpaceSampler
from dmmpy.store.inputs import Inputs, differences, inputs_of
from dmmpy.store.results import Results

if TYPE_CHECKING:  # imported when needed, which spares a state-space run a tenth of a second
    from dmmpy.spec.regression import RegressionFile

PathLike: TypeAlias = str | os.PathLike[str]
Overrides: TypeAlias = Mapping[str, Any] | None

MOST_WORK_SPACE = 16 << 30


@dataclass(frozen=True)
class Job:
    """A checked model file, and where its results go."""

    name: str
    source: Source
    spec: "StateSpaceFile | RegressionFile"
    out: Path | None
    design: DesignFunction | None  # in place of the plugin
    progress: bool
    read: dict[bool, Series] = field(default_factory=dict)  # the data, read once and carried to workers
    widening: tuple[float, float] = (1.0, 1.0)  # factors on a regression's prior variances, and on its scale of cov

    @classmethod
    def of(
        cls,
        model: PathLike,
        out: PathLike | None,
        seed: int | None,
        overrides: Overrides,
        design: DesignFunction | None = None,
        progress: bool = False,
    ) -> "Job":
        source = Source.read(Path(model), {**(overrides or {}), **({} if seed is None else {"mcmc.seed": seed})})
        folder = None if out is None else Path(out)
        return cls(source.path.stem, source, _validated(source), folder, design, progress)

    @property
    def seeds(self) -> range:
        return range(self.spec.mcmc.seed, self.spec.mcmc.seed + self.spec.mcmc.chains)

    @contextlib.contextmanager
    def opened(self, blank: bool = False) -> Iterator[tuple[Sampler, Series]]:
        """Faults in this block get their place in the model file. A `blank` model has no observations."""
        with self.source.locating_errors(), compiling_announced(self.progress):
            if blank not in self.read:
                self.read[blank] = (blank_series if blank else read_series)(self.spec.dataset, self.source)
            series = self.read[blank]
            if not isinstance(self.spec, StateSpaceFile):
                yield self._regression(self.spec, series, blank), series
            else:
                with self._state_space(self.spec, series) as sampler:
                    yield sampler, series

    @contextlib.contextmanager
    def reopened(self, inputs: Inputs) -> Iterator[tuple[Sampler, Series]]:
        """The design is read anew each time, and must still be the one that these inputs were taken from."""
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

    def varied(self, suffix: str, overrides: Mapping[str, Any]) -> "Job":
        """The same data under a changed model, with files of its own."""
        source = copy.deepcopy(self.source)
        for dotted, value in overrides.items():
            source.override(dotted, value)
        return replace(self, name=f"{self.name}_{suffix}", source=source, spec=_validated(source))

    def file_format(self, sampler: Sampler, series: Series) -> FileFormat:
        return (DmmFormat if self.source.namelist else FileFormat)(sampler, series)

    def results(self) -> Results:
        """In `out`, which must be set."""
        data = self.source.resolve(self.spec.dataset.file or "", ("dataset", "file"))
        return Results(Path(self.out or ""), self.name, bool(self.source.namelist), (self.source.path, data))

    def labelling(self, sampler: Sampler) -> Labelling:
        labels = self.spec.labels
        if labels.order_by and labels.permute and len(sampler.symmetries) == 1:
            raise InputError("order_by and permute undo each other. Keep one.", ("labels",))
        order_by = labels.order_by or ([] if "permute" in labels.model_fields_set else sampler.natural_order())
        return Labelling.of(sampler.symmetries, sampler.columns("par"), order_by, labels.permute)

    def _regression(self, spec: "RegressionFile", series: Series, blank: bool) -> Sampler:
        from dmmpy.regression.building import build_model, choose_sampler
        from dmmpy.regression.priors.building import Widening
        from dmmpy.regression.sampler import RegressionSampler

        if blank and spec.dataset.file and spec.dataset.T is None:
            with contextlib.suppress(InputError):  # default priors take their scale from the data, if there are any
                series = read_series(spec.dataset, self.source)
        model, counts = build_model(spec, series, Widening(*self.widening)), spec.regression.regimes
        start = None if isinstance(counts, int) else counts.start
        return RegressionSampler(model, series.y_names, choose_sampler(spec, model), start)

    def design_file(self, spec: StateSpaceFile) -> tuple[Path, str]:
        """With the name of the function in it."""
        if spec.design is None:
            message = "the key 'design' is missing. Name the Python file that defines design(theta)."
            raise InputError(message, ("design",))
        if self.source.namelist and not self.source.folder and ("design",) not in self.source.overridden:
            return find_design(spec.design, self.source.path), "design"
        file, function = split_reference(spec.design)
        return self.source.resolve(file, ("design",)), function

    def _design_function(
        self, spec: StateSpaceFile, model: StateSpaceModel
    ) -> contextlib.AbstractContextManager[DesignFunction]:
        if self.design:
            return contextlib.nullcontext(self.design)
        path, function = self.design_file(spec)
        if is_fortran(path):
            return contextlib.nullcontext(FortranDesign(*design_routine(path), model, str(path)))
        sizes = [process.states for process in spec.processes.values() if process.states]
        return loaded_plugin(path, function, sizes[0] if len(sizes) == 1 else None)

    @contextlib.contextmanager
    def _state_space(self, spec: StateSpaceFile, series: Series) -> Iterator[Sampler]:
        ssm, priors, processes = spec.ssm, spec.build_priors(), spec.build_processes()
        multiplied = tuple((state - 1, spec.dataset.z.index(name)) for state, name in ssm.multiply.items())
        model = StateSpaceModel(
            ssm.nx, ssm.nu, ssm.d[1], priors, processes, series.y, series.z, spec.dataset.condition, multiplied
        )
        _check_size(model, ssm.nx, spec.mcmc.hbl)
        with self._design_function(spec, model) as function:
            is_fortran_design = isinstance(function, FortranDesign)
            # Before any call can change them. A function from Python may have been called already.
            constants = "" if self.design or is_fortran_design else constants_digest(function)
            design = Design(function, model)
            files = included_files(Path(design.file)) if is_fortran_design else imported_files(function, design.file)
            _check_size(model, ssm.nx + int(design.shared.sum()), spec.mcmc.hbl)
            moves = Moves("block" if spec.mcmc.hbl > 1 else spec.mcmc.regime_sampler, spec.mcmc.hbl)
            found = symmetries(design, spec.declared_roles(), ("labels",))
            yield StateSpaceSampler(design, series.y_names, found, moves, Dependencies(files, constants))


def _validated(source: Source) -> "StateSpaceFile | RegressionFile":
    if "regression" in source.tree or not {"ssm", "design"} & set(source.tree):
        from dmmpy.spec.regression import RegressionFile

        return source.validated(RegressionFile)
    return source.validated(StateSpaceFile)


def _check_size(model: StateSpaceModel, n: int, block_length: int) -> None:
    """The filters keep some five matrices for each period and each regime; the block sampler two tables a period."""
    filters = 8 * (len(model.z) + model.regimes) * n * (5 * n + model.y.shape[1])
    blocks = 16 * model.periods * model.regimes**2 if block_length > 1 else 0
    if filters + blocks > MOST_WORK_SPACE:
        raise InputError(
            f"{n} states and {model.regimes} regimes over {len(model.z):,} periods need {filters + blocks >> 30:,} GB "
            f"of work space, past the limit of {MOST_WORK_SPACE >> 30} GB. Use fewer of them, or a shorter sample.",
            ("mcmc", "hbl") if blocks > filters else ("ssm", "nx"),
        )
