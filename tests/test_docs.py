"""Every block of code in the manual is run, page by page, as a reader would.

The words after a block's opening fence say how:

    sh               commands
    console          commands after `$ `, each with lines that it must print, figures roughly. `...` skips some.
    python           runs, in one namespace for the page
    LANGUAGE NAME    is saved as the file NAME. A model file is checked at the end of the page.
    yaml             a part of a model file, which must suit the schema
    python excerpt   a part of a program, which must parse
    (none)           output, shown for its form
"""

import ast
import inspect
import json
import re
import shlex
import shutil
import textwrap
from pathlib import Path

import jsonschema
import nbclient
import nbformat
import pytest
import yaml

import dmmpy
from dmmpy.examples import example_titles
from places import ROOT, TESTS

PAGES = {path.stem: path for path in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))}
BLOCK = re.compile(r"^```(.*?)\n(.*?)^```", re.S | re.M)
FIGURE = re.compile(r"((?<![\w.])[-+]?\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)")
YEAR = re.compile(r"(18|19|20)\d\d")
SLOW = "checking", "comparing"  # they show no output, and other tests run their commands on smaller cases
READERS_FILES = {  # which a page takes the reader to have
    "README": {"examples/data/nile.csv": ROOT / "examples/data/nile.csv"},
    "dmm": {path.name: path for path in (TESTS / "cases/dmm/matlab").iterdir()},
    "regressions": {"fx_nok_sek.csv": ROOT / "examples/data/fx_nok_sek.csv"},
}


def text_of(page):
    return PAGES[page].read_text(encoding="utf-8")


def is_printed(line, printed):
    """The same words and dates, and figures that differ by no more than Monte Carlo error on another machine may."""
    line, printed = " ".join(line.split()), " ".join(printed.split())
    pattern = FIGURE.pattern.join(map(re.escape, FIGURE.split(line)[::2]))
    return any(all(map(agree, FIGURE.findall(line), found.groups())) for found in re.finditer(pattern, printed))


def agree(shown, printed):
    if YEAR.fullmatch(shown):
        return shown == printed
    return float(printed.replace(",", "")) == pytest.approx(float(shown.replace(",", "")), rel=0.5, abs=0.1)


def test_a_wrong_year_or_figure_would_be_noticed():
    printed = "level shift  1899  0.97  -251 (1,020 draws)"
    assert is_printed("shift 1899 0.95 -248 (980 draws)", printed)
    assert not any(is_printed(line, printed) for line in ("shift 1898", "1899 0.35", "0.97 251", "outlier 1899"))


def run_commands(workspace, line):
    """Their output. Installing and testing are left to .ci/run."""
    printed = ""
    for command in line.split("&&"):
        program, *arguments = shlex.split(command, comments=True)
        if Path(program).name not in ("python3", "pip", "pytest"):
            assert Path(program).name == "dmmpy", command
            outcome = workspace.dmmpy(*arguments)
            assert outcome.exit_code == 0, outcome.output
            printed += outcome.stdout
    return printed


def check_part_of_a_model(workspace, text):
    part = yaml.safe_load(text)
    rest = {} if part.keys() & {"components", "regression"} else {"design": "model.py", "ssm": {"nx": 1, "nu": 1}}
    model = rest | part | {"dataset": {"file": "data.csv", "y": ["y"]}}
    jsonschema.validate(model, json.loads(workspace.dmmpy("schema").stdout))


@pytest.mark.long
@pytest.mark.parametrize(
    "page",
    [pytest.param(page, marks=[pytest.mark.further] * (page in SLOW)) for page in PAGES if BLOCK.search(text_of(page))],
)
def test_a_pages_code_runs_and_prints_what_it_shows(page, empty):
    for name, source in READERS_FILES.get(page, {}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(source, name)
    namespace, saved = {}, []
    for kind, code in BLOCK.findall(text_of(page)):
        match kind.split():
            case ["sh"]:
                for line in code.splitlines():
                    run_commands(empty, line)
            case ["console"]:
                for line, *shown in map(str.splitlines, re.split(r"^\$ ", code, flags=re.M)[1:]):
                    printed = run_commands(empty, line)
                    assert [text for text in shown if text != "..." and not is_printed(text, printed)] == [], printed
            case ["python"]:
                exec(code, namespace)
            case ["python", "excerpt"]:
                body = re.sub(r"^elif", "if", code) if not re.match(r"[A-Z]+: ", code) else f"{{{code}}}"
                ast.parse(textwrap.dedent(body))
            case ["yaml"]:
                check_part_of_a_model(empty, code)
            case [_, name]:
                Path(name).write_text(code, encoding="utf-8")
                saved.append(name)
            case other:
                assert not other
    for name in (name for name in saved if name.endswith(".yaml")):
        run_commands(empty, f"dmmpy run {name} --check")


@pytest.mark.long
def test_the_notebook_runs_and_shows_its_figures():
    notebook = nbformat.read(ROOT / "examples/notebook.ipynb", 4)
    nbclient.NotebookClient(notebook, resources={"metadata": {"path": ROOT / "examples"}}).execute()
    shown = [kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})]
    assert shown.count("image/png") == sum(".plot(" in cell.source for cell in notebook.cells) > 0


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", BLOCK.sub("", text_of(page))):
        target = PAGES[page].parent / file if file else PAGES[page]
        assert target.is_file()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_every_example_and_function_is_listed():
    assert [name for name in example_titles() if f"`{name}`" not in text_of("examples")] == []
    functions = [name for name in dmmpy.__all__ if inspect.isfunction(getattr(dmmpy, name))]
    assert [name for name in functions if f"`{name}(" not in text_of("python")] == []
