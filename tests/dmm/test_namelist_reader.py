"""The reader of namelists against gfortran's own, on generated groups with DMM's declarations."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from dmmpy.data.tables.numbers import number
from dmmpy.dmm.groups import Group
from dmmpy.dmm.namelist import parse_namelist
from dmmpy.errors import DmmWarning, InputError
from places import TESTS
from tolerated import tolerating

READER = """
program reader
  integer :: nt, d(2), status, file
  double precision :: hyptheta(4,6), hyps1(5,5)
  character(2) :: pdftheta(6)
  character(20) :: name
  namelist /prior/ nt, d, hyptheta, hyps1, pdftheta
  do file = 0, COUNT - 1
    write (name, '(i0,".nml")') file
    nt = -1; d = -1; hyptheta = -1; hyps1 = -1; pdftheta = '--'
    open (1, file=name)
    read (1, nml=prior, iostat=status)
    close (1)
    write (*, '(*(g0,1x))') status, nt, d, hyptheta, hyps1, pdftheta
  end do
end
"""
SHAPES = {"nt": (), "d": (2,), "hyptheta": (4, 6), "hyps1": (5, 5), "pdftheta": (6,)}
COUNT = 600


def random_statement(rng):
    key = rng.choice(list(SHAPES))
    shape, subscripts, room = SHAPES[key], [], 1
    if shape and (kind := rng.choice(["whole", "element", "section"])) == "section":
        for size in shape:
            low, high = np.sort(rng.integers(1, size + 1, 2))
            spellings = {
                f"{low}:{high}": high - low + 1,
                ":": size,
                f"{low}:": size - low + 1,
                f"{low}:{high}:2": (high - low) // 2 + 1,
            }
            subscripts.append(rng.choice(list(spellings)))
            room *= spellings[subscripts[-1]]
        if len(shape) == 2 and rng.random() < 0.5:
            subscripts[rng.integers(2)], room = "2", 1 + rng.integers(2)
    elif shape and kind == "element":
        subscripts = [rng.integers(1, size + 1) for size in shape]
        room = np.prod(np.subtract(shape, subscripts) + 1)
    elif shape:
        room = np.prod(shape)
    words = {"nt": ["3", "+12"], "d": ["0", "2"], "pdftheta": ["'NT'", '"BE"', "'IG'"]}
    choices, values, left = (
        words.get(key, ["1", "-2.5", "5.D4", "1e-3", ".5", "1.5+2", "3q1"]),
        [],
        rng.integers(1, min(room, 9) + 1),
    )
    while left:
        count = rng.integers(1, left + 1) if rng.random() < 0.3 else 1
        is_null = bool(values) and left > count and rng.random() < 0.15
        values.append((f"{count}*" if count > 1 or is_null else "") + ("" if is_null else rng.choice(choices)))
        left -= count
    name = rng.choice([key, key.upper()]) + (f"({','.join(map(str, subscripts))})" if subscripts else "")
    return name + rng.choice(["=", " = ", "=\n "]) + rng.choice([" ", ",", " , ", "\n", ",\n", "\t"]).join(values)


def random_namelist(rng):
    statements = [
        random_statement(rng) + rng.choice([" ", ", ", "\n", " ! nt=7 /\n"]) for _ in range(rng.integers(1, 5))
    ]
    opening = rng.choice(["&prior\n", " &PRIOR ", "$prior ", "&other nt=8 / &prior "])
    return f"Prose, nt = 9\n! &prior nt=6 /\n{opening}{''.join(statements)}{rng.choice(['/', '&end', '$END'])}\nnt=5\n"


def as_read(text):
    group = Group(Path("a.nml"), "prior", text, SHAPES)
    places = [(key, *place[::-1]) for key, shape in SHAPES.items() for place in np.ndindex((*shape, 1, 1)[:2][::-1])]
    cells = [group.real(key, "--" if key == "pdftheta" else "-1", row + 1, column + 1) for key, row, column in places]
    return [cell if number(cell) is None else number(cell) for cell in cells]


@pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")
@tolerating("as gfortran has it")
def test_groups_are_read_as_gfortran_reads_them(tmp_path):
    rng = np.random.default_rng(0)
    texts = [random_namelist(rng) for _ in range(COUNT)]
    for index, text in enumerate(texts):
        (tmp_path / f"{index}.nml").write_text(text)
    (tmp_path / "reader.f90").write_text(READER.replace("COUNT", str(COUNT)))
    subprocess.run(["gfortran", "-std=legacy", "reader.f90", "-o", "reader"], cwd=tmp_path, check=True)
    lines = subprocess.run([tmp_path / "reader"], cwd=tmp_path, check=True, capture_output=True, text=True).stdout

    accepted = 0
    for text, (status, *cells) in zip(texts, map(str.split, lines.splitlines()), strict=True):
        if status == "0":
            accepted += 1
            assert as_read(text) == [cell if number(cell) is None else number(cell) for cell in cells], text
    assert accepted > 0.9 * COUNT


def process(statements):
    text = (TESTS / "cases/dmm/nile.nml").read_text().replace("dynS1=I nS1=2 hypS1(1,1)=16 2 matS1=G", statements)
    return parse_namelist(text, Path("nile.nml"))[0]["processes"]["S1"]


@pytest.mark.parametrize(
    ("statements", "rows"),
    [
        ("dynS1=I", ["1", "1"]),
        ("dynS1='Markov' hypS1(1,1:2)=30 6", [["30", "1"], ["6", "1"]]),
        ("dynS1=M hypS1(1:2,1:2)=30 6,,20", [["30", "6"], ["1", "20"]]),
        ("dynS1=M hypS1=2500*3", [["3", "3"], ["3", "3"]]),
    ],
)
def test_weights_that_are_not_set_are_one(statements, rows):
    assert process(f"{statements} nS1=2 matS1=G")["dirichlet"] == rows


@pytest.mark.parametrize(
    ("statements", "phrase"),
    [
        ("dynS1=M hypS1=30 6 4 20 matS1=G", r"hypS1\(3,1\) is set but not used"),
        ("dynS1=I matS1='GR'", "DMM reads only G"),
        ("dynS1=I nS1=2 3 matS1=G", "no room for the value '3'"),
    ],
)
def test_what_fortran_would_pass_over_is_warned_of(statements, phrase):
    with pytest.warns(DmmWarning, match=phrase):
        process(statements)


def test_a_vast_repeat_count_is_refused():
    with pytest.raises(InputError, match="past 10,000,000 values"):
        process("dynS1=I hypS1=999999999*1")
