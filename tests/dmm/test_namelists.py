"""The Fortran DMM's files."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from dmmpy.data.tables.numbers import number
from dmmpy.dmm.fortran import routine as fortran
from dmmpy.dmm.namelist import parse_namelist
from places import TESTS

CASE = TESTS / "cases" / "dmm"
needs_gfortran = pytest.mark.skipif(not shutil.which("gfortran"), reason="gfortran is not installed")


@pytest.fixture
def dmm(here):
    """The same run from YAML is in the folder `own`."""
    here.run("--out", "own", "--marglik")
    shutil.copy(CASE / "nile.nml", ".")
    return here


def assert_same_run(here):
    assert here.run(model="nile.nml").exit_code == 0
    np.testing.assert_allclose(np.loadtxt("nile0.PAR"), np.loadtxt("own/nile0.par")[:, [0, 1, 2, 3, 5]], rtol=1e-6)


def numbers_in(text):
    tree, _, namelist = parse_namelist(text, Path("nile.nml"))
    return tree, [number(cell) for (cell,) in namelist.rows]


def test_a_namelist_writes_the_originals_layout(dmm):
    assert_same_run(dmm)
    np.testing.assert_allclose(
        np.loadtxt("nile0.FST"), np.loadtxt("own/nile0.fst")[:, np.r_[10:20, :10, 20:30]], rtol=1e-6
    )
    lines = Path("nile0.ML").read_text().splitlines()
    assert (lines[0], lines[12], len(lines)) == ("Modified Harmonic mean (ML and Var)", "Bridge Sampling", 15)
    assert Path("nile.PRI").read_text().splitlines()[:2] == ["3 2 2 2 10 0 0 1 1 100 2 2 2", "BA"]
    assert "S2[2]" in dmm.dmmpy("summary", "nile.nml").stdout


@needs_gfortran
@pytest.mark.parametrize("form", ["source", "library"])
def test_a_fortran_design_gives_the_same_draws(dmm, form):
    Path("nile.py").unlink()
    if form == "source":
        shutil.copy(CASE / "nile.for", ".")
    else:
        subprocess.run(["gfortran", "-shared", "-fPIC", CASE / "nile.for", "-o", "nile.so"], check=True)
    assert_same_run(dmm)


def test_a_converted_namelist_gives_the_same_draws(dmm):
    assert dmm.dmmpy("convert", "nile.nml").exit_code == 2  # it would replace the example's nile.yaml
    assert dmm.dmmpy("convert", "nile.nml", "--out", "new").exit_code == 0
    dmm.run(model="new/nile.yaml")
    np.testing.assert_array_equal(np.loadtxt("nile0.par"), np.loadtxt("own/nile0.par"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("&end", "/"),
        ("d=1 1", "D(1)=1, d(2)=1 ! a comment with &end in it\n"),
        ("d=1 1", "d=2*1"),
        ("&mcmc", " &MCMC sampler='SL' Ssampler=GCK"),
        ("'H:\\work\\NILE.dll'", "H:\\work\\NILE.dll estimation='BA'"),
        ("1120\n1160\n", "1.12+3, 1160 "),
        ("pdftheta(1) = IG ", "pdftheta = 2*'IG','BE' "),
        ("hypS1(1,1)=16 2", "hypS1(2:1:-1,1)=2,16"),
    ],
)
def test_ways_of_writing_a_namelist(old, new):
    text = (CASE / "nile.nml").read_text()
    assert old in text
    assert numbers_in(text.replace(old, new)) == numbers_in(text)


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("nu=2", "nuu=2", ["line 4", "Did you mean 'nu'?"]),
        ("T=100", "T=101", ["obs has 100 values"]),
        ("nt = 3", "nt = 4", ["lacks pdftheta(4)"]),
        ("2 4 1 20", "2 4 20 1", ["line 14", "no value lies between"]),
        ("963", "96x", ["nile.nml, line 32", "'96x'"]),
        ("1120\n", "1120,,\n", ["line 30", "obs(2) has no value"]),
        ("hypS1(1,1)", "hypS1(1:1,1)", ["line 18", "no room for the value '2'"]),
        ("hyptheta(1,3) = 2", "hyptheta(5,3) = 2", ["line 14", "outside hyptheta(4,1000)"]),
        ("marglik=Y\n&end", "marglik=Y", ["&mcmc is never closed"]),
    ],
)
def test_a_faulty_namelist_is_refused(dmm, old, new, phrases):
    dmm.edit("nile.nml", old, new)
    dmm.assert_refused(*phrases, model="nile.nml")


def write_fortran(*lines):
    """The Nile design, with these statements at its end."""
    Path("nile.py").unlink()
    statements = "".join(f"      {line}\n" for line in lines)
    Path("nile.for").write_text((CASE / "nile.for").read_text().replace("      END", f"{statements}      END"))


@needs_gfortran
def test_an_edit_in_a_nested_include_is_noticed(dmm):
    write_fortran("INCLUDE 'outer.inc'")
    Path("outer.inc").write_text("      INCLUDE 'inner.inc'\n")
    Path("inner.inc").write_text("      IF (ABS(theta(1)-13000).LT.100) G = 1*G\n")
    assert_same_run(dmm)
    dmm.edit("inner.inc", "1*G", "9*G")
    assert "inner.inc differed" in dmm.dmmpy("summary", "nile.nml").stderr
    dmm.run(model="nile.nml")
    inside = [np.sum(abs(np.loadtxt(file)[:, 0] - 13000) < 100) for file in ("nile0.PAR", "own/nile0.par")]
    assert inside[0] == 0 < inside[1]


@needs_gfortran
@pytest.mark.parametrize("form", ["source", "library"])
@pytest.mark.parametrize(
    ("statement", "phrase"),
    [
        ("G(1,1,nu+1) = 0", "above upper bound"),
        ("IF (ABS(theta(1)-13000).LT.100) PRINT *, theta(nt+1)", "above upper bound"),
        ("IF (ABS(theta(1)-13000).LT.100) STOP 'too close'", "STOP too close"),
    ],
)
def test_a_fortran_design_that_stops_does_not_end_the_batch(dmm, form, statement, phrase):
    shutil.copy("nile.py", "good.py")
    Path("good.yaml").write_text(Path("nile.yaml").read_text().replace("nile.py", "good.py"))
    write_fortran(statement)
    if form == "library":
        build_library("-fcheck=bounds")
    outcome = dmm.run("good.yaml", "--workers", 1, model="nile.nml")
    assert (outcome.exit_code, phrase in outcome.stderr, "theta1 = " in outcome.stderr) == (2, True, True)
    assert Path("good0.par").exists()


@needs_gfortran
def test_a_fortran_design_takes_one_process_a_matrix(dmm):
    Path("nile.py").unlink()
    shutil.copy(CASE / "nile.for", ".")
    dmm.edit("nile.nml", "matS2=R", "matS2=G")
    dmm.assert_refused("'S1' switches G already", "Python", model="nile.nml")


def build_library(*flags, source="nile.for"):
    subprocess.run(["gfortran", "-shared", "-fPIC", *flags, source, "-o", "nile.so"], check=True)
    Path(source).unlink()


USES_NS = "IF (ns(6).NE.2 .OR. ns(3).NE.2) G = 0"
# G(1,1,1) once more, as the Cholesky factor of theta(1), times the 1 that a dot product gives.
USES_LAPACK = "G(1,1,1) = theta(1)", "info = 0", "CALL DPOTRF('L',1,G,1,info)", "H = DDOT(1,F,1,F,1)"


@needs_gfortran
@pytest.mark.parametrize("form", ["directives", "lapack", "lapack library", "64 bits", "64 bits declared"])
def test_fortran_as_dmms_makefile_builds_it(dmm, form):
    write_fortran(USES_NS, *USES_LAPACK * ("lapack" in form))
    dmm.edit("nile.for", "      c = 0D0", "      DOUBLE PRECISION DDOT\n      c = 0D0")
    if form == "directives":
        dmm.edit("nile.for", "      H = 1D0\n", '#include "one.h"\n#ifdef ONE\n      H = ONE\n#else\n H?\n#endif\n')
        Path("one.h").write_text("#define ONE 1D0\n")
    elif form == "64 bits declared":
        dmm.edit("nile.for", "INTEGER ny", "INTEGER*8 ny")
    elif form != "lapack":
        build_library(*["-fdefault-integer-8"] * (form == "64 bits"))
    assert_same_run(dmm)


@needs_gfortran
@pytest.mark.parametrize("form", ["source", "library"])
def test_the_loaders_error_is_passed_on(dmm, form):
    write_fortran("CALL ELSEWHERE(G)")
    if form == "library":
        build_library()
    dmm.assert_refused("cannot be loaded", "elsewhere_", model="nile.nml")


@needs_gfortran
def test_a_library_that_crashes_is_refused(dmm):
    write_fortran("G(1,1,2000000000) = 1")
    build_library("-w")
    dmm.assert_refused("nile.so: DESIGN crashes", model="nile.nml")


@needs_gfortran
def test_another_compiler_or_machine_builds_anew(monkeypatch):
    first = fortran._built(CASE / "nile.for")
    monkeypatch.setattr(fortran, "_compiler", lambda _: [b"another"])
    second = fortran._built(CASE / "nile.for")
    monkeypatch.setattr(fortran.platform, "machine", lambda: "another")
    assert len({first, second, fortran._built(CASE / "nile.for")}) == 3


@pytest.mark.parametrize(
    ("loadings", "differs"),
    [("H(1) = theta(3);", True), ("H(1) = 2;", False), ("F(1) = theta(3) / 20;", False)],
)
def test_a_posterior_that_the_diffuse_term_changes_is_warned_of(empty, loadings, differs):
    shutil.copytree(CASE / "matlab", ".", dirs_exist_ok=True)
    empty.edit("level.m", "size_of = ", f"{loadings} size_of = ")
    assert ("will differ from DMM's" in empty.run(model="level.nml").stderr) == differs
