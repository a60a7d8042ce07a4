"""MATLAB designs. `octave.json` keeps Octave's answers to the snippets, and `pytest -m further` asks it anew."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.dmm.matlab.translation import translate
from dmmpy.dmm.sizes import Sizes
from dmmpy.errors import DmmWarning, InputError
from dmmpy.statespace.design.native import compile_design
from dmmpy.statespace.filters.system import C_FUNCTION
from oracles import octave
from places import TESTS

CASES = TESTS / "cases"
SNIPPETS = (CASES / "matlab/snippets.txt").read_text().splitlines()
ANSWERS = json.loads((CASES / "matlab/octave.json").read_text())
SIZES = Sizes(1, 0, octave.NX, 1, 3, {})
needs_octave = pytest.mark.skipif(not shutil.which("octave-cli"), reason="Octave is not installed")


def translated(folder, snippet):
    """As the plugin that `convert` would write."""
    scope = {}
    exec(translate(octave.write_design(folder, "design", snippet), SIZES).text(), scope)
    return scope["design"]


def results(design):
    with np.errstate(all="ignore"):
        return [octave.carried(*design(np.array(theta))[3:5]) for theta in octave.THETAS]


@pytest.mark.parametrize("snippet", SNIPPETS, ids=range(1, len(SNIPPETS) + 1))
def test_a_snippet_gives_what_octave_gave(tmp_path, snippet):
    np.testing.assert_allclose(results(translated(tmp_path, snippet)), ANSWERS[snippet], rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize(
    ("snippet", "same"),
    [
        ("a = t(1); b = t(2); [a, b] = deal(b, a); r = [a b];", "r = [t(2) t(1)];"),
        ("a = t(1:2); b = 2 * a; [a, b] = deal(b, a); r = [a b];", "r = [2*t(1:2) t(1:2)];"),
        ("m = false(1, 3); m(2) = 1; r = t(m);", "r = t(2);"),
        ("m = false(1, 2); m(2) = 5 * t(1); r = m + 1;", "r = [1 2];"),
        ("r = [t(1) -\tt(2)];", "r = t(1) - t(2);"),
        ("r = [t(1)\t-t(2)];", "r = [t(1), -t(2)];"),
        ("r = 1; %{\\nr = 2;\\n%}", "r = 2;"),
        ("r = 1;\\n%{ no block\\nr = 2;\\n%}", "r = 2;"),
        ("r = 1;\\n  %{\\n%{\\nr = 2;\\n%}\\nr = 3; %}\\n%}\\n", "r = 1;"),
        ("r = [mod(0.3, 0.1) rem(0.3, 0.1) mod(-7, 2) rem(-7, 2) mod(0.75, 0.5)];", "r = [0 0 1 -1 0.25];"),
        ("r = mod(0.3 * (t(1) ~= 77), 0.1);", "r = 0;"),
    ],
)
def test_corners_of_the_language_follow_matlabs_manual(tmp_path, snippet, same):
    assert results(translated(tmp_path, snippet)) == results(translated(tmp_path, same))


@pytest.mark.further
@pytest.mark.parametrize("snippet", SNIPPETS, ids=range(1, len(SNIPPETS) + 1))
def test_a_snippet_compiles(tmp_path, snippet):
    design = translate(octave.write_design(tmp_path, "design", snippet), SIZES).function()
    shapes = tuple(matrix.shape for matrix in design(np.ones(3)))
    compiled, flat = compile_design(design, 3, shapes, "design.m"), np.zeros(sum(map(np.prod, shapes)))
    for theta, answer in zip(np.array(octave.THETAS), ANSWERS[snippet], strict=True):
        assert C_FUNCTION(compiled.address)(theta.ctypes.data, flat.ctypes.data) == 0
        a, F = np.split(flat, np.cumsum([np.prod(shape) for shape in shapes]))[3:5]
        np.testing.assert_allclose(octave.carried(a, F.reshape(shapes[4])), answer, rtol=1e-12, atol=1e-14)


@needs_octave
@pytest.mark.further
def test_octave_still_gives_the_stored_answers(tmp_path):
    for snippet, answer in zip(SNIPPETS, octave.answers(tmp_path, SNIPPETS), strict=True):
        np.testing.assert_allclose(answer, ANSWERS[snippet], rtol=1e-12, atol=1e-14)


def random_expression(rng, depth):
    """Without brackets or regular spacing, so that precedence and the parting of entries are at stake."""

    def inner():
        return random_expression(rng, depth - 1)

    def index():
        return rng.choice([":", "1", "2", "end", "end-1", "[2 1]", "1:2", "[1;2]", "end:-1:1", "[true false]"])

    def space():
        return rng.choice(["", " "])

    if depth == 0:
        return rng.choice(
            [
                "2",
                "3.",
                "0.5",
                "t(1)",
                "t(2)",
                "t(end)",
                "x",
                "v",
                "v'",
                f"x({index()},{index()})",
                f"x({index()})",
                f"v({index()})",
            ]
        )
    operator = rng.choice(["+", "-", "+", "-", "*", ".*", "/", "./", "^", ".^", "<", ">=", "&", "|"])
    function = rng.choice(["abs", "exp", "cos", "sum", "cumsum", "max", "diag", "size", "mean", "fliplr", "any"])
    forms = [
        lambda: f"{inner()}{space()}{operator}{space()}{inner()}",
        lambda: f"{inner()}{space()}{operator}{space()}{inner()}",
        lambda: f"{rng.choice(['-', '~', '+'])}{random_expression(rng, 0)}{operator}{inner()}",
        lambda: f"({inner()}){rng.choice(['', chr(39)])}",
        lambda: f"[{inner()}{rng.choice([' ', ', ', '; ', ' -'])}{inner()}]",
        lambda: f"{function}({inner()})",
        lambda: random_expression(rng, 0),
    ]
    return forms[rng.integers(len(forms))]()


@needs_octave
@pytest.mark.further
def test_random_programs_give_what_octave_gives_or_are_refused(tmp_path):
    rng, agreed, valid = np.random.default_rng(0), 0, 0
    targets = ["r", "r", "r = x; r(:,1)", "r = x; r(end+1,:)", "r = v; r([3 1])", "r = x; r(2,:,2)"]
    expressions = (random_expression(rng, rng.integers(1, 4)) for _ in range(4000))
    snippets = [
        f"x = [t(1) 0.4; 1.5 t(3)]; v = [t(2) 0.9]; {rng.choice(targets)} = {expression};"
        for expression in expressions
        if "++" not in expression and "--" not in expression  # Octave's own operators
    ]
    for snippet, answer in zip(snippets, octave.answers(tmp_path, snippets), strict=True):
        if None in answer or not np.isfinite(np.concatenate(answer)).all():
            continue
        valid += 1
        try:
            found = results(translated(tmp_path, snippet))
        except InputError:
            continue
        agreed += 1
        np.testing.assert_allclose(found, answer, rtol=1e-9, atol=1e-12, err_msg=snippet)
    assert agreed > 0.9 * valid > 1500


@pytest.mark.parametrize(
    ("snippet", "phrase"),
    [
        ("r = eval('1');", "'eval' is no variable"),
        ("r = sqr(2);", "did you mean 'sqrt'"),
        ("s.a = 1;", "a structure"),
        ("r = {1};", "a cell array"),
        ("r = t{1};", "a cell array"),
        ("f = @(x) x;", "anonymous function"),
        ("global r", "global variable"),
        ("load data.mat", "'load data.mat' is not translated"),
        ("r = rand;", "'rand'"),
        ("r = 2i;", "'2i' is not translated"),
        ("r = sqrt(-1);", "complex"),
        ("r = 'ab';", "text"),
        ("r = sum(t, 'all');", "option in quotes"),
        ("[r, k] = max(t);", "only the first result"),
        ("r = t(4);", "the index 4 is past the end"),
        ("r = t(0);", "indices begin at 1"),
        ("r = t(1.5);", "whole number"),
        ("r = t(t > 1);", "an index depends on theta"),
        ("r = t * t;", "cannot be multiplied"),
        ("r = t; r(1:2) = t;", "do not fit"),
        ("r = t; r(1) = [];", "deleting"),
        ("r = 1; while r < t(1), r = 2 * r; end", "depends on theta"),
        ("r = 1; if t(1) > 1, return; end", "`return` under a condition on theta"),
        ("r = 1; if t(1) > 1, r = [1 2]; end; r = r;", "the size of r depends on theta"),
        ("r = zeros(1e5);", "past the limit"),
        ("r = conv(ones(1, 1e5), ones(1, 1e5));", "past the limit"),
        ("r = poly(1:1e5);", "past the limit"),
        ("r = eye(400)^1000;", "past the limit"),
        ("while 1, end", "past the limit"),
        ("r = (1 + ;", "not valid MATLAB"),
        ("r = 1; r += 1;", "not translated"),
    ],
)
def test_what_is_outside_the_subset_is_refused_with_its_line(tmp_path, snippet, phrase):
    with pytest.raises(InputError, match=r"design\.m, line 3: ") as refusal:
        translated(tmp_path, snippet)
    assert phrase in str(refusal.value)


@given(
    st.lists(
        st.sampled_from([*"()[],;:'^*-~=12 \n", "t", "r", "end", "if ", "for ", "sum", "zeros", "cat"]), max_size=14
    )
)
def test_any_text_is_translated_or_refused(tmp_path, tokens):
    try:
        design = translated(tmp_path, f"r = 1; r = {''.join(tokens)}")
    except InputError as error:
        assert "design.m" in str(error)
    else:
        assert len(results(design)[0]) >= 3


def test_comments_and_names_stay_text(tmp_path):
    design = translated(tmp_path, "r = 1; % \x0c\x85 raise SystemExit \\\\nif t(1) > 9, error('''); 1/0 #'); end")
    assert results(design)[0] == [1, 1, 1, 1]


def test_results_are_taken_as_dmm_takes_them(tmp_path):
    path = tmp_path / "model.m"
    path.write_text(
        "function [c,h,g,a,f,r] = model(ny,nz,nx,nu,ns,p)\nc=1; h=[1;2]; g=cat(3,3,4); a=[5 6;7 8]; f=eye(2); r=[p 0];"
    )
    with pytest.warns(DmmWarning, match="nz = 0"), pytest.warns(DmmWarning, match="g has 2 regimes"):
        design = translate(path, Sizes(1, 0, 2, 1, 1, {"a": 2})).function()
    c, H, G, a, _, R = (matrix.tolist() for matrix in design(np.array([9.0])))
    assert (c, H, G, a, R) == ([[0]], [[1, 2]], [[3]], [[5, 7], [6, 8]], [[9], [0]])
    with pytest.raises(InputError, match="h ends up 2 x 1, and the model's sizes make it 1 x 3"):
        translate(path, Sizes(1, 1, 3, 1, 1, {}))


@pytest.fixture
def level(here):
    shutil.copytree(CASES / "dmm/matlab", ".", dirs_exist_ok=True)
    return here


def test_a_matlab_design_gives_the_draws_of_its_python_twin_run_or_converted(level):
    level.run("--marglik")
    outcome = level.run(model="level.nml")
    assert (outcome.exit_code, "plain Python" in outcome.stderr) == (0, False)
    np.testing.assert_allclose(np.loadtxt("level0.PAR"), np.loadtxt("nile0.par")[:, [0, 1, 2, 3, 5]], rtol=1e-6)
    assert "level.py" in level.dmmpy("convert", "level.nml", "--out", "new").stdout
    assert "    G[1, 0, 0] = (size_of[1] * theta[0]) ** 0.5\n" in Path("new/level.py").read_text()
    level.run("--out", "new", model="new/level.yaml")
    np.testing.assert_allclose(np.loadtxt("new/level0.par"), np.loadtxt("nile0.par"), rtol=1e-6)


def test_a_stale_translation_does_not_stand_in_for_the_matlab_file_but_the_users_own_plugin_does(level):
    level.dmmpy("convert", "level.nml")
    level.edit("level.m", "size_of = ", "if theta(1) > 0, error('edited'); end\nsize_of = ")
    level.assert_refused("level.m, line 6", "edited", model="level.nml")
    shutil.copy("nile.py", "level.py")
    assert "level.py is used in the place of level.m" in level.run(model="level.nml").stderr
