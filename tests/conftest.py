import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from typer.testing import CliRunner

import dmmpy
from dmmpy.cli.app import app

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(500_000)  # as the command does: the imports make many objects, and collections pass over them all
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=100,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
pytest.register_assert_rewrite("oracles.errors")


class Workspace:
    """A folder with the Nile example in it, as a user would have."""

    def dmmpy(self, *arguments):
        return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)

    def run(self, *arguments, model="nile.yaml"):
        return self.dmmpy("run", model, "--set", "mcmc.simulrec=200", "--set", "mcmc.burnin=50", *arguments)

    def edit(self, file, old, new):
        text = Path(file).read_text()
        assert old in text
        Path(file).write_text(text.replace(old, new))

    def contents(self):
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    def assert_refused(self, *phrases, arguments=(), model="nile.yaml"):
        """Status 2, a message with all the phrases, and no file touched."""
        Path("nile0.par").write_text("an earlier result")
        before = self.contents()
        outcome = self.run(*arguments, model=model)
        assert outcome.exit_code == 2, outcome.output
        for phrase in phrases:
            assert phrase in outcome.stderr
        assert self.contents() == before


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dmmpy.init("nile")
    return Workspace()


@pytest.fixture
def empty(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Workspace()
