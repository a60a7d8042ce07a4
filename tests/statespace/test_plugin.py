import os
from pathlib import Path

import numpy as np
import pytest

import dmmpy
from tolerated import SHORT, tolerating

RETURN = "    return c, H, G, a, F, R"
PLAIN_PYTHON = ("Ve, Vmu, delta = theta", "Ve, Vmu, delta = theta\n    import scipy")


def insert(here, *lines):
    here.edit("nile.py", RETURN, "".join(f"    {line}\n" for line in lines) + RETURN)


@pytest.mark.parametrize(
    ("line", "phrases"),
    [
        (
            "R = R.transpose(1, 0, 2)",
            ["nile.yaml, line 17", "'shift' has 2 states", "(2, 1, 2)", "(1, 2, 2)"],
        ),
        ("H = np.ones(1)", ["nile.yaml, line 5", "H with shape (ny, nx) = (1, 1)", "returned (1,)"]),
        ("F = np.ones((2, 1, 1))", ["list it under `switches`"]),
        ("c = np.ones((1, 1))", ["z: [const]"]),
        ("F = F * 1j", ["nile.py", "complex numbers"]),
        ("return c, H, G", ["nile.py", "returned 3 values"]),
        ("return None", ["nile.py", "NoneType"]),
        ("G[0, 0, 2] = 1.0", ["nile.py, line 19 (G[0, 0, 2] = 1.0)", "IndexError", "Ve = "]),
        ("G[0, 0, 0] = np.sqrt(-Ve)", ["nile.yaml, line 3", "NaN or infinity in G"]),
        ("H[0, 0] = 0.0", ["nile.yaml, line 8", "never pin down 1"]),
        ("G, R = 0 * G, 0 * R", ["predicts some observation exactly"]),
        ("a = np.random.normal(size=1)", ["depend on theta alone"]),
        ("G = = 1", ["nile.py, line 19", "not valid Python"]),
    ],
)
def test_a_faulty_design_is_refused(here, line, phrases):
    insert(here, line)
    here.assert_refused(*phrases)


@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    ("line", "phrases"),
    [
        ("raise ValueError('too close')", ["(raise ValueError('too close'))", "ValueError: too close"]),
        ("G[0, 0, 2] = 1.0", ["(G[0, 0, 2] = 1.0)", "IndexError"]),
        ("Ve = G[0, 0, 0] = math.sqrt(-Ve)", ["math.sqrt(-Ve))", "ValueError"]),
        ("H = np.ones((1, 2))", ["returned (1, 2)"]),
        ("c = np.ones((1, 1))", ["z: [const]"]),
    ],
)
def test_a_fault_in_mid_run_is_reported(here, compiled, line, phrases):
    """The window is so narrow that only a long run falls into it."""
    here.edit("nile.py", "import numpy", "import math\nimport numpy")
    insert(here, "if 13000 < Ve < 13002:", f"    {line}")
    if not compiled:
        here.edit("nile.py", *PLAIN_PYTHON)
    assert ("plain Python" not in here.run("--set", "mcmc.simulrec=1", "--set", "mcmc.burnin=0").stderr) == compiled
    here.assert_refused(*phrases, arguments=["--set", "mcmc.simulrec=1e5"])


def test_a_random_walk_declared_stationary_is_refused(here):
    here.edit("nile.yaml", "d: [1, 1]", "d: [0, 0]")
    here.assert_refused("nile.yaml, line 8", "unit circle", "d: [1, 1]")
    here.assert_refused("unit circle", arguments=["--datasim"])
    assert "unit circle" in here.run("--check").stderr


def test_a_state_fed_by_a_trend_is_not_stationary(here):
    insert(here, "H, a, F, R = np.ones((1, 2)), np.zeros(2), np.array([[1, 0], [1, 0.5]]), np.ones((2, 2, 2))")
    here.assert_refused("state 2 is declared stationary", arguments=["--set", "ssm.nx=2"])


@pytest.mark.parametrize(
    ("old", "new", "phrases"),
    [
        ("def design", "def desing", ["no function 'design'", "Did you mean 'desing'?"]),
        ("design(theta)", "design(theta, k)", ["one argument"]),
        ("import numpy as np", "import nmupy as np", ["nile.py, line 3", "nmupy", "Install it"]),
    ],
)
def test_a_plugin_that_does_not_load_is_refused(here, old, new, phrases):
    here.edit("nile.py", old, new)
    here.assert_refused(*phrases)


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("F = scipy.linalg.block_diag(F)", "NumPy in place of SciPy"),
        ("G = np.stack([G[0], G[1]])", "a tuple, not a list"),
        ("G = np.array([G[0], G[1]])", "np.stack"),
        ("a = np.zeros([1])", "shape as a tuple"),
        ("R = np.array([[[0, 0]], [[0, np.sqrt(Vmu)]]])", "as floats"),
        ("return c, [[1.0]], G, a, F, R", "return NumPy arrays"),
    ],
)
def test_plain_python_gives_the_same_draws_and_one_line_of_advice(here, line, remedy):
    assert "plain Python" not in here.run().stderr
    compiled = np.loadtxt("nile0.par")
    here.edit("nile.py", "import numpy", "import scipy.linalg\nimport numpy")
    insert(here, line)
    [advice] = [line for line in here.run().stderr.splitlines() if "plain Python" in line]
    assert remedy in advice
    np.testing.assert_allclose(np.loadtxt("nile0.par"), compiled, rtol=1e-7)


@pytest.mark.long
def test_edits_are_noticed_in_the_plugin_its_helpers_and_its_tables(here):
    """Each edit keeps the file's size and time, and acts only beyond the prior draws that are compared."""
    Path("helpers.py").write_text("def scale(x):\n    return 1.0 if x > 2000 else 1.0\n")
    Path("table.txt").write_text("1.0")
    here.edit("nile.py", "def design", "import helpers\nTABLE = np.loadtxt('table.txt', ndmin=1)\n\n\ndef design")
    insert(here, "if 12000 < Ve < 12100:", "    G *= 1.0 * helpers.scale(Ve) * TABLE[0]")
    seen = set()
    for file, old, new in [
        ("nile.py", "", ""),
        ("nile.py", "1.0 *", "3.0 *"),
        ("helpers.py", "1.0 if", "0.4 if"),
        ("table.txt", "1.0", "5.0"),
    ]:
        stamp = Path(file).stat().st_mtime_ns
        here.edit(file, old, new)
        os.utime(file, ns=(stamp, stamp))
        assert "plain Python" not in here.run("--set", "mcmc.simulrec=1000").stderr
        share = np.mean(abs(np.loadtxt("nile0.par")[:, 0] - 12050) < 50)
        assert (share > 0) == (len(seen) % 2 == 0)  # a factor of 3 or 6 keeps the chain out of the window
        seen.add(Path("nile0.par").read_bytes())


def test_another_function_can_be_named(here):
    here.edit("nile.py", "def design", "def level")
    assert here.run("--set", "design=nile.py:level").exit_code == 0


@tolerating(SHORT)
def test_a_shock_that_is_shared_only_now_and_then(here):
    """The engine lays the state out anew, and gives the draws of one that foresaw it."""
    insert(here, "R[0, 0, 0] = 20.0 if 12000 < Ve < 12100 else 0.0")
    options = {"overrides": {"mcmc.simulrec": 300, "mcmc.burnin": 0}}
    surprised = dmmpy.run("nile.yaml", **options).draws["par"]
    here.edit("nile.py", "else 0.0", "else 1e-30")
    np.testing.assert_allclose(surprised, dmmpy.run("nile.yaml", **options).draws["par"], rtol=1e-6)
