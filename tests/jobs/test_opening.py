"""A model is opened once a run, and what it was then is what the results belong to."""

import pickle
from pathlib import Path

import pytest

import dmmpy
from dmmpy.jobs.job import Job
from dmmpy.store.inputs import inputs_of


def test_a_plugin_is_loaded_once_for_all_chains_and_rounds(here):
    Path("helper.py").write_text("print('helper', file=open('loads.txt', 'a'), flush=True)\n")
    here.edit("nile.py", "def design(theta):", "import helper\n\n\ndef design(theta):")
    result = dmmpy.run("nile.yaml", overrides={"mcmc.chains": 2, "mcmc.simulrec": 100}, until_ess=300, workers=1)
    assert result.length > 100
    assert Path("loads.txt").read_text() == "helper\n"


def test_a_worker_refuses_a_plugin_that_was_edited_since(here):
    job = Job.of("nile.yaml", None, None, None)
    with job.opened() as opened:
        inputs = inputs_of(job.spec, *opened)
    here.edit("nile.py", "delta * Ve", "2 * delta * Ve")
    with job.reopened(inputs) as (sampler, _):
        assert sampler.provenance == opened[0].provenance
    with pytest.raises(dmmpy.InputError, match="plugin"), pickle.loads(pickle.dumps(job)).reopened(inputs):
        pass


def test_what_one_use_learns_does_not_reach_the_next(here):
    job = Job.of("nile.yaml", None, None, None)
    with job.opened() as (sampler, _):
        sampler.design.widen([sampler.design.flat + 1])
        assert sampler.design.structure.shared_shocks().all()
    with job.opened() as (sampler, _):
        assert not sampler.design.structure.shared_shocks().any()
