"""Every public name says what it takes and gives, with an example that runs."""

import doctest
import inspect
import re
from functools import cached_property

import matplotlib
import numpy as np
import pytest

import delaypop as dp
from delaypop.compendium.notebook.book import Book

PROPERTIES = (property, cached_property)


def public():
    chart = inspect.signature(dp.switching_curves).return_annotation
    for thing in [*(getattr(dp, name) for name in dp.__all__), Book, chart]:
        yield thing.__name__, thing
        for name in dir(thing) if inspect.isclass(thing) else ():
            member = getattr(thing, name)
            is_ours = isinstance(member, PROPERTIES) or inspect.isfunction(member) or inspect.ismethod(member)
            if is_ours and (name == "__call__" or not name.startswith("_")):
                yield f"{thing.__name__}.{name}", member


PUBLIC = dict(public())


def section(thing, title):
    found = re.search(
        rf"^{title}\n-+\n(.*?)(?=^\w+\n-+$|\Z)", inspect.getdoc(thing), re.MULTILINE | re.DOTALL
    )
    return found[1] if found else ""


@pytest.mark.parametrize(
    "name",
    [name for name, thing in PUBLIC.items() if inspect.isroutine(thing) and callable(thing)]
    + ["Model", "Distributed", "Event", "Book"],
)
def test_every_parameter_and_result_is_described(name):
    thing = PUBLIC[name]
    described = re.findall(
        r"\w+", " ".join(re.findall(r"^(\S.*?) :", section(thing, "Parameters"), re.MULTILINE))
    )
    signature = inspect.signature(thing)
    assert set(signature.parameters) - {"self"} == set(described)
    assert signature.return_annotation is None or inspect.isclass(thing) or section(thing, "Returns")


@pytest.mark.parametrize("name", PUBLIC)
def test_the_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    matplotlib.use("agg")
    example = doctest.DocTestParser().get_doctest(
        section(PUBLIC[name], "Examples"), {"dp": dp, "np": np}, name, None, 0
    )
    assert any(line.want for line in example.examples)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example).failed == 0
