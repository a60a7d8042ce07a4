import contextlib

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from dmmpy.errors import InputError
from dmmpy.spec.source import Source
from dmmpy.spec.statespace import StateSpaceFile
from dmmpy.spec.tree import parse_yaml
from places import ROOT

NILE = ROOT / "configs" / "nile.yaml"
WORDS = st.text(st.characters(codec="ascii", categories=["L", "N", "P", "Zs"]), max_size=8)
TREES = st.recursive(WORDS, lambda inner: st.lists(inner) | st.dictionaries(WORDS, inner), max_leaves=10)
KEYS = ["design", "ssm", "ssm.d", "prior", "prior.Ve", "prior.Ve.pdf", "prior.delta.bounds", "dataset.y", "mcmc.thin"]
KEYS += ["processes", *(f"processes.shift{name}" for name in ("", ".dirichlet", ".switches", ".dynamics"))]


@given(TREES, st.booleans())
def test_text_comes_back_as_it_was_written(tree, flow):
    assert parse_yaml(yaml.safe_dump({"top": tree}, default_flow_style=flow), "f")[0] == {"top": tree}


@given(st.text("ab1:-[]{},&*!#'\"\n \t?|>%@\x07", max_size=30))
def test_any_text_is_read_or_refused_with_a_line(text):
    try:
        tree, _ = parse_yaml(text, "f")
    except InputError as error:
        assert str(error).startswith("f, line ")
    else:
        assert tree is None or isinstance(tree, str | list | dict)


@given(st.sampled_from(KEYS), TREES | st.lists(st.floats()) | st.floats() | st.none())
def test_any_value_is_accepted_or_refused_with_its_place(key, value):
    with contextlib.suppress(InputError):
        assert Source.read(NILE, {key: value}).validated(StateSpaceFile).ssm.nx == 1
        return
    with pytest.raises(InputError, match=r"nile\.yaml"):
        Source.read(NILE, {key: value}).validated(StateSpaceFile)


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("simulrec", "simulrek", ["line 19", "unknown key 'simulrek'", "Did you mean 'simulrec'?"]),
        ("processes:", "proceses:", ["line 15", "Did you mean 'processes'?"]),
        ("  nu: 2", "  nu: 2\n  nx: 3", ["line 8", "'nx' is repeated from line 6"]),
        ("  nu: 2\n", "", ["line 5", "'ssm.nu' is missing"]),
        ("nx: 1", "nx: one", ["line 6", "ssm.nx should be a whole number, not 'one'"]),
        ("nx: 1", "nx: 0", ["line 6", "greater than or equal to 1"]),
        ("nx: 1", "nx: 100000", ["line 6", "less than or equal to 500"]),
        ("d: [1, 1]", "d: [1, 2]", ["line 8", "nx is 1"]),
        ("d: [1, 1]", "d: [1]", ["line 8", "two numbers"]),
        ("seed: 0", "seed:0", ["line 19", "space after the colon"]),
        ("[1, 20]", "[20, 1]", ["line 13", "no value lies between 20 and 1"]),
        ("[1, 20]", "[1, .inf]", ["line 13", "two finite"]),
        (", bounds: [1, 20]", "", ["line 13", "two finite"]),
        ("a: 2", "a: -2", ["line 13", "prior.delta.a should be greater than 0"]),
        ("a: 2", "a: nan", ["line 13", "finite"]),
        ("pdf: BE", "pdf: beta", ["line 13", "unknown pdf 'beta'"]),
        ("pdf: BE", "fixed: 1, pdf: BE", ["line 13", "either fixed"]),
        ("[0, 5e4]", "[-5, 0]", ["line 11", "no probability"]),
        ("[0, 5e4]", "[0, 1e-3]", ["line 11", "no probability"]),
        ("[16, 2], switches: [G]", "[16, -1], switches: [G]", ["line 16", "greater than or equal to 0"]),
        ("independent", "markov", ["line 16", "k rows of k numbers"]),
        ("switches: [R]", "switches: [G]", ["line 17", "G with shape (2, 2, 1, 2)", "a leading axis"]),
        ("switches: [R]", "switches: [r]", ["line 17", "Did you mean 'R'?"]),
        ("design: nile.py", "design: !!python/name:os.getcwd", ["line 3", "not allowed"]),
        ("nf: 10", "nf: " + "[" * 5000, ["line 25", "20 levels"]),
    ],
)
def test_a_faulty_model_file_is_refused(here, old, new, phrases):
    here.edit("nile.yaml", old, new)
    here.assert_refused("nile.yaml, ", *phrases)


def test_aliases_cannot_blow_up():
    text = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(12))
    with pytest.raises(InputError, match="200,000 values"):
        parse_yaml(text, "f")


@pytest.mark.parametrize(
    ("setting", "phrase"),
    [
        ("mcmc.thinn=2", "--set mcmc.thinn: mcmc: unknown key 'thinn'. Did you mean 'thin'?"),
        ("mcmc.thin=0", "--set mcmc.thin"),
        ("mcmc.thin", "key=value"),
        ("ssm.nx.y=1", "'ssm.nx' has no 'y'"),
        ("prior.Vee.fixed=1", "Did you mean 'Ve'?"),
    ],
)
def test_a_faulty_setting_is_refused(here, setting, phrase):
    here.assert_refused(phrase, arguments=["--set", setting])


def test_ordinary_spellings_are_understood(tmp_path):
    (tmp_path / "m.yaml").write_text(
        "```yaml\nssm:\n\tnx: 010\n  nu: 1\n"
        "prior:\n"
        "  on: &vague {pdf: nt, mean: 1d1, var: 5e4, bounds: [-.inf, ~]}\n"
        "  long run: {<<: *vague, bounds: [2, 2]}\n"
        "processes:\n"
        "mcmc: {simulrec: 2e4, marglik: no, regime_sampler: GCK}\n"
        "dataset: {y: NO, z: [2010]}\n",
        encoding="utf-16",
    )
    spec = Source.read(tmp_path / "m.yaml", {}).validated(StateSpaceFile)
    first, second = spec.build_priors()
    assert (first.name, first.mean, first.var, first.high) == ("on", 10, 50000, float("inf"))
    assert (second.name, second.is_free, second.low) == ("long_run", False, 2)
    assert (spec.ssm.nx, spec.mcmc.simulrec, spec.mcmc.marglik) == (10, 20000, False)
    assert (spec.dataset.y, spec.dataset.z) == (["NO"], ["2010"])
