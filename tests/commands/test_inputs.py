import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nbformat.v4 import new_code_cell, new_notebook

from delaypop.compendium.inputs.parameters import assign, defaults, read_parameter_file
from delaypop.compendium.inputs.table import MAX_ROWS, read_table
from delaypop.compendium.inputs.text import MAX_BYTES
from delaypop.compendium.inputs.values import parse_value

DEFAULTS = {"seed": 1, "tau_x": 2.0, "b": 1.0, "B": 1.0, "law": "ricker", "on": False, "a": [[1.0]]}
CLEAN = 'name,tau_x,seed,a\nGröße,1.5,3,"[[1, 2.5]]"\n007,,4,0.001\n'
CASES = [("Größe", {"tau_x": 1.5, "seed": 3, "a": [[1.0, 2.5]]}), ("007", {"seed": 4, "a": 0.001})]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "input"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def from_file(path):
    return assign(read_parameter_file(path), {"paper": DEFAULTS})["paper"]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.encode(name)
            for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", "\n\n,,,\n")),
        CLEAN.replace(",a\n", ",a,Remarks\n").replace("0.001", "0.001,see Fig. 2"),
        "My cases, by name\n\n" + CLEAN + "# a comment\n",
        "sep=;\nname;tau_x;seed;a\nGröße;1,5;3;[[1, 2.5]]\n007;;4;1,00E-03",
        'name;tau_x;seed;a\nGröße;1,500;3,0;"[[1; 2,5]]"\n007;;4;0,001',
        "name\ttau_x\tseed\ta\nGröße\t1,5\t3\t[[1, 2.5]]\n007\t\t4\t0,001",
        ' NAME , Tau X,Seed\u00a0, A\n Größe , 1.5 , +3 , "[[1, 2.5]]"\n007, ,4e0,.001',
        ',name,tau_x,seed,a\n,Größe,"1,5",3,"((1, 2.5))"\n,name,tau_x,seed,a\n,007,,4,1e\u22123',
    ],
)
def test_tables_as_people_save_them_give_the_same_cases(saved, content):
    rows = read_table(saved(content), DEFAULTS)
    assert [(row.name, row.values) for row in rows] == CASES
    assert [row.error for row in rows] == [None, None]


def test_a_code_page_is_announced_and_can_be_named(saved, capsys):
    path = saved("name\nŁódź".encode("cp1250"))
    read_table(path, DEFAULTS)
    assert "--encoding" in capsys.readouterr().err
    assert read_table(path, DEFAULTS, "cp1250")[0].name == "Łódź"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("tau_x;b\n0,5;1.234", "line 2, column 2: b is ambiguous"),
        ("tau_x\tb\n0.5\t1,234", "line 2, column 2: b is ambiguous"),
        ("seed\n1,000", "line 2, column 1: seed is ambiguous"),
        ("seed;a\n1;[1,5]", "line 2, column 2: a is ambiguous"),
        ("tau_x,b\n\n0,5,1", "line 3, column 3: '1' has no name above it"),
        ("name,tau_x,b\nTotal", "line 2, column 2: the row ends early"),
        ("seed,b\n1.5,#N/A", "line 2, column 1: seed must be a whole number, not '1.5'; line 2, column 2: b"),
    ],
)
def test_a_doubtful_cell_names_its_line_and_column(saved, content, message):
    [row] = read_table(saved(content), DEFAULTS)
    assert message in row.error


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no cases"),
        ("tau_x\n", "no cases"),
        ("Title\nname,tua_x\nx,1", "line 2, column 2: unknown parameter 'tua_x'; did you mean 'tau_x'?"),
        ("tua_x,sede\n1,2", "line 1, column 1: unknown parameter 'tua_x'"),
        ("tau_x,TAU_X\n1,2", "line 1, column 2: tau_x is also column 1"),
        ("b_\n1", "'b_' is ambiguous: write b or B"),
        ('b,name\n1,"x\n2,y\n', 'line 2: a quote (") is not closed'),
        ("b\n0.25\n0.5\0", "line 3: a NUL character"),
        (b"PK\x03\x04", "save it as CSV"),
        (b"b\n\x81", "line 2, column 1: this is not cp1252 text"),
        pytest.param("b\n" + "1\n" * (MAX_ROWS + 1), "limit of 10,000 rows", id="rows"),
        pytest.param(b" " * (MAX_BYTES + 1), "limit of 5 MB", id="bytes"),
    ],
)
def test_a_faulty_table_is_refused(saved, content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        read_table(saved(content), DEFAULTS)


def test_names_that_differ_only_in_case_stay_apart(saved):
    assert read_table(saved("B,b\n1,2"), DEFAULTS)[0].values == {"B": 1.0, "b": 2.0}


@pytest.mark.parametrize(
    "content",
    [
        "tau_x:\u00a01e-3\nseed: 010\nlaw: no\non: No\na: [[1, 2e0]]\nb:\n",
        "---\r\n# note\r\nTau_X : '1E-3'\r\nseed: 10\r\nlaw: no\r\non: false\r\na:\r\n- - 1\r\n  - 2".encode(
            "utf-16"
        ),
        '\ufeff{\n\t"tau_x":1e-3,\n\t"seed": 10.0, "law": "no", "on": false, "a": [[1,2]], "b": null}',
    ],
)
def test_parameter_files_follow_the_defaults_types_and_not_yamls(saved, content):
    assert (
        repr(from_file(saved(content)))
        == "{'tau_x': 0.001, 'seed': 10, 'law': 'no', 'on': False, 'a': [[1.0, 2.0]]}"
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("b: 1\nb: 2", "line 2, column 1: b is given twice"),
        ("seed: 1\nSEED: 2", "line 2, column 1: SEED is given twice"),
        ("b: 1\ntau_x: 1,5", "line 2, column 1: tau_x must be one number, with a point"),
        ("b: [1", "line 1, column 6: not valid YAML or JSON"),
        ("b = 1", "must hold `name: value` lines"),
        ("a: &x [*x]", "not an alias"),
        ("a:\n- 1,5", "with a point for decimals"),
        ("b: !!python/object/apply:os.getpid []", "b must be a plain number"),
    ],
)
def test_a_faulty_parameter_file_is_refused(saved, content, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        from_file(saved(content))


@pytest.mark.parametrize(
    "text", ["1+1", "nan", "inf", "1e999", "1e-999", "1_0", "[1 2]", "[[1]", "[abs(1)]", "1,5", ""]
)
@pytest.mark.parametrize("default", [1, 1.0, [1.0], True])
def test_only_literals_are_values(text, default):
    with pytest.raises(ValueError, match=r"^tau must"):
        parse_value("tau", text, default)


NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@settings(derandomize=True, deadline=None, database=None)
@given(NUMBERS | st.lists(NUMBERS) | st.lists(st.lists(NUMBERS)))
def test_printed_numbers_and_lists_are_read_back_exactly(value):
    assert parse_value("a", repr(value), [1.0]) == value


def test_the_parameters_cell_is_read_without_running_it():
    def read(source):
        return defaults(new_notebook(cells=[new_code_cell(source, metadata={"tags": ["parameters"]})]))

    assert read("output_dir = 'x'\na: float = -1e-3  # b = 2\nc = (1,\n 2)") == {"a": -0.001, "c": [1, 2]}
    with pytest.raises(ValueError, match=r"not 'b = 2 \* a'"):
        read("a = 1\nb = 2 * a")
