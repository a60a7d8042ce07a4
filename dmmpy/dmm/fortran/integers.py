"""Whether a Fortran design takes integers of 32 bits or, as DMM's Makefile has it, of 64. Only calling it tells."""

import json
import math
import os
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from dmmpy.dmm.fortran import loading
from dmmpy.dmm.sizes import Sizes
from dmmpy.errors import InputError

UPPER_BITS = 0x3FFF_0000 << 32
MOST_SECONDS = 60


class _Outcome(NamedTuple):
    answer: str  # empty if the routine did not return
    crashed: bool
    complaint: str


def integer_bytes(libraries: list[Path], sizes: Sizes, theta: list[float], file: Path, is_guarded: bool) -> int:
    """A routine of 32-bit integers cannot see their upper halves, so it answers alike whatever those hold."""
    counts, ns = [sizes.ny, sizes.nz, sizes.nx, sizes.nu, sizes.nt], list(sizes.regimes.values())

    def call(counts: list[int], words: list[int]) -> _Outcome:
        lengths = [math.prod(shape) for shape in sizes.shapes().values()]
        return _called([[str(path.resolve()) for path in libraries], counts, words, theta, lengths])

    spoilt, wide_ns = [count + UPPER_BITS for count in counts], [word for count in ns for word in (count, 0)]
    narrow = call(spoilt, ns)
    if narrow.answer and narrow.answer == call(counts, ns).answer:
        return 4
    wide = call(counts, wide_ns)
    if wide.answer and wide.answer != call(spoilt, wide_ns).answer:
        return 8
    if narrow.answer or (is_guarded and not narrow.crashed):  # the guard will say where it stops
        return 4
    complaint = wide.complaint or narrow.complaint
    raise InputError(
        f"{file}: DESIGN {'crashes' if narrow.crashed else 'stops'}, whether its integers are taken to have 32 bits or "
        f"64{f' ({complaint})' if complaint else ''}. Check the sizes in the model file against the routine's."
    )


def _called(arguments: list[object]) -> _Outcome:
    command, paths = [sys.executable, "-P", "-m", loading.__name__], {"PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        done = subprocess.run(
            command,
            input=json.dumps(arguments).encode(),
            capture_output=True,
            env=os.environ | paths,
            timeout=MOST_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return _Outcome("", True, f"no answer in {MOST_SECONDS} s")
    answer = done.stdout.decode(errors="replace").partition(loading.ANSWER)[2].partition("\n")[0].strip()
    complaint = " ".join(done.stderr.decode(errors="replace").partition("\n\n")[0].split())
    crashed = not 0 <= done.returncode < 256 or "access violation" in complaint
    return _Outcome(answer, crashed, "" if crashed else complaint[:300])
