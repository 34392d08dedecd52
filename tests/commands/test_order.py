"""The longest notebook starts first."""

import json
import re
from pathlib import Path

import pytest

from delaypop.compendium.runner import Job, load, longest_first


def record(name, content):
    Path("build/runs").mkdir(parents=True, exist_ok=True)
    Path(f"build/runs/{name}.json").write_text(content)


@pytest.mark.parametrize("damaged", [None, "", "[]", "{}", '{"seconds": "long"}'])
def test_without_a_time_for_each_notebook_the_one_with_most_code_is_first(home, add_cell, damaged):
    add_cell("beta", "print('a little more than alpha has')")
    record("start_here", '{"seconds": 90}')
    record("alpha", '{"seconds": 50}')
    if damaged is not None:
        record("beta", damaged)
    jobs = [Job(name, load(name)) for name in ("start_here", "alpha", "beta")]
    assert [job.name for job in longest_first(jobs, Path("build"))] == ["beta", "alpha", "start_here"]


def test_reproduce_goes_by_the_times_that_it_recorded(delaypop):
    def order():
        return re.findall(r"\] (\w+) ran", delaypop("reproduce", "start_here", "alpha", "-j", 1)[1])

    assert order() == ["alpha", "start_here"]
    record(
        "start_here",
        json.dumps(json.loads(Path("build/runs/start_here.json").read_bytes()) | {"seconds": 900}),
    )
    assert order() == ["start_here", "alpha"]
