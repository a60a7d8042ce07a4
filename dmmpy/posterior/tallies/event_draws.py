"""Every event in some of a chain's draws, with its size: what `events.py` needs, in bounded memory."""

import numpy as np

from dmmpy.arrays import Array, Floats, Indices
from dmmpy.draws import Tables
from dmmpy.family import Described, Events
from dmmpy.regimes.codes import states_of, words_of
from dmmpy.regimes.processes import Process, sizes_of

DRAW, PERIOD, STATE, SIZES = range(4)  # the columns of a row
USUAL_NUMBERS, ENOUGH_DRAWS, MOST_NUMBERS = 300_000, 1000, 4_000_000


def usual_state(process: Process) -> int | None:
    """Return the usual state of a process whose others mark single events. A mixture of many components has none."""
    shares = process.prior_shares()
    return None if process.has_spells or (shares.max() <= 0.5 and process.size > 2) else int(shares.argmax())


def has_events(process: Process) -> bool:
    return process.size > 1 and (process.has_spells or usual_state(process) is not None)


class EventDraws:
    """The events of process p in every `stride`-th draw. The stride doubles when they grow too many."""

    def __init__(self, p: int) -> None:
        self.p, self.stride, self.seen = p, 1, 0
        self.pieces: list[Floats] = []

    @property
    def draws(self) -> int:
        return -(-self.seen // self.stride)

    def add(self, tables: Tables, sampler: Described) -> None:
        first = -self.seen % self.stride
        kept: Tables = {kind: tables[kind][first :: self.stride] for kind in ("par", "dis", "unb") if kind in tables}
        sizes, periods = sizes_of(sampler.processes), len(sampler.y)
        word, run = next((word, run) for word, run in enumerate(words_of(sizes)) if self.p in run)
        regimes = kept["dis"][:, word * periods : (word + 1) * periods].astype(np.uint32) - 1
        paths = states_of(sizes[run.start : run.stop], self.p - run.start, regimes)
        events = _events_in(paths, usual_state(sampler.processes[self.p]))
        numbers = self.seen + first + self.stride * events.draw
        measures = sampler.event_sizes(self.p, kept, events)
        self.pieces.append(np.column_stack((numbers, events.period, events.new, measures)))
        self.seen += len(tables["par"])
        while self._are_too_many():
            self.stride *= 2
            self.pieces = [self.rows()[self.rows()[:, DRAW] % self.stride == 0]]

    def _are_too_many(self) -> bool:
        numbers = sum(piece.size for piece in self.pieces)
        return (numbers > USUAL_NUMBERS and self.draws > 2 * ENOUGH_DRAWS) or (
            numbers > MOST_NUMBERS and self.draws > 1
        )

    def rows(self) -> Floats:
        if len(self.pieces) > 1:
            self.pieces = [np.concatenate(self.pieces)]
        return self.pieces[0]

    def memory(self) -> dict[str, Array]:
        return {"seen": np.array(self.seen), "stride": np.array(self.stride), "rows": self.rows()} if self.seen else {}

    def restore(self, memory: dict[str, Array]) -> None:
        self.seen, self.stride, self.pieces = int(memory["seen"]), int(memory["stride"]), [memory["rows"]]


def _events_in(paths: Indices, usual: int | None) -> Events:
    """Visits to other states than the usual one; or without one, changes of state."""
    if usual is None:
        draw, before = np.nonzero(paths[:, 1:] != paths[:, :-1])
        period, old = before + 1, paths[draw, before].astype(np.int64)
    else:
        draw, period = np.nonzero(paths != usual)
        old = np.full(len(draw), usual)
    return Events(draw, period, old, paths[draw, period].astype(np.int64))
