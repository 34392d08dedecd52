"""The longest notebook starts first."""

import json
import re

import pytest


def order(delaypop):
    return re.findall(r"\] (\w+) ran", delaypop("reproduce", "alpha", "beta", "-j", 1)[1])


def test_reproduce_goes_by_the_times_of_the_last_refresh(home, delaypop, add_cell):
    add_cell("beta", "import time; time.sleep(4)")
    delaypop("refresh")
    stored = (home / "data/order/longest_first.json").read_bytes()
    assert json.loads(stored)[0] == "beta"
    assert order(delaypop) == ["beta", "alpha"]
    delaypop("refresh", "alpha")
    assert (home / "data/order/longest_first.json").read_bytes() == stored


@pytest.mark.parametrize(
    ("stored", "expected"), [('["alpha"]', ["beta", "alpha"]), ("[[", ["alpha", "beta"])]
)
def test_a_notebook_of_unknown_length_goes_first(home, delaypop, stored, expected):
    (home / "data/order").mkdir()
    (home / "data/order/longest_first.json").write_text(stored)
    assert order(delaypop) == expected
