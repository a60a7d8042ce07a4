"""From a state-space model's file, data and design to its sampler."""

from dmmpy.errors import InputError
from dmmpy.family import Provenance
from dmmpy.spec.dependencies import file_digests
from dmmpy.spec.design import Routine, UsersDesign
from dmmpy.spec.series import Series
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.statespace.chain import Moves
from dmmpy.statespace.design.fortran import FortranDesign
from dmmpy.statespace.design.function import Design
from dmmpy.statespace.design.symmetry import symmetries
from dmmpy.statespace.model import StateSpaceModel
from dmmpy.statespace.sampler import StateSpaceSampler

MOST_WORK_SPACE = 16 << 30


def build_sampler(spec: StateSpaceFile, series: Series, written: UsersDesign) -> StateSpaceSampler:
    ssm, priors = spec.ssm, spec.build_priors()
    processes = tuple(series.bind(process) for process in spec.build_processes())
    multiplied = tuple((state - 1, spec.dataset.z.index(name)) for state, name in ssm.multiply.items())
    model = StateSpaceModel(
        ssm.nx, ssm.nu, ssm.d[1], priors, processes, series.y, series.z, spec.dataset.condition, multiplied
    )
    _check_size(model, ssm.nx, spec.mcmc.hbl)
    code = written.code
    design = Design(
        FortranDesign(code.address, code.guard, model, code.file) if isinstance(code, Routine) else code, model
    )
    _check_size(model, ssm.nx + int(design.shared.sum()), spec.mcmc.hbl)
    files = written.files(design.file)
    provenance = Provenance(design.fingerprint(), files, file_digests(files), written.constants)
    moves = Moves("block" if spec.mcmc.hbl > 1 else spec.mcmc.regime_sampler, spec.mcmc.hbl)
    found = symmetries(design, spec.declared_roles(), ("labels",))
    return StateSpaceSampler(design, series.y_names, found, moves, provenance)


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
