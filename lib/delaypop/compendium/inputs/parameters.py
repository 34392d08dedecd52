"""A notebook's parameters, and the values given for them with -p and -f."""

import ast
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml
from nbformat import NotebookNode

from delaypop.checks import suggest
from delaypop.compendium.inputs.text import read_text
from delaypop.compendium.inputs.values import MAX_DEPTH, parse_value

OUTPUT = "output_dir"  # set by the commands, never by the user
MAX_ITEMS = 50_000  # names, numbers and brackets in a parameter file, which take seconds to read
YAML_NULL = "tag:yaml.org,2002:null"


@dataclass(frozen=True)
class Given:
    """A value as the user wrote it; `text` is None where a file asks for the default."""

    name: str
    text: str | None
    place: str
    file: Path | None = None


def defaults(notebook: NotebookNode) -> dict[str, Any]:
    """The values in the cell tagged `parameters`, without the output folder.

    papermill's own inspection gives source text and drops the lines it does not understand.
    """
    cells = [cell for cell in notebook.cells if "parameters" in cell.metadata.get("tags", [])]
    found = {}
    try:
        for line in ast.parse(cells[0].source if cells else "").body:
            match line:
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(
                    ast.Name(name), _, ast.expr() as value
                ):
                    found[name] = _lists_for_tuples(ast.literal_eval(value))
                case _:
                    raise ValueError
    except (SyntaxError, ValueError) as error:
        source = (error.text or "").strip() if isinstance(error, SyntaxError) else ast.unparse(line)
        raise ValueError(f"a parameters cell may hold only `name = literal` lines, not {source!r}") from None
    found.pop(OUTPUT, None)
    return found


def _lists_for_tuples(value: Any) -> Any:
    """papermill would inject a tuple as a string."""
    return [_lists_for_tuples(item) for item in value] if isinstance(value, list | tuple) else value


def _folded(name: str) -> str:
    return re.sub(r"[\s_\u200b-]", "", unicodedata.normalize("NFKC", name)).casefold()


def candidates(name: str, valid: Collection[str]) -> list[str]:
    """The valid names that `name` may stand for: itself, or those that differ in case and spacing."""
    name = name.strip()
    return [name] if name in valid else [choice for choice in valid if _folded(choice) == _folded(name)]


def resolve(name: str, valid: Collection[str]) -> str:
    """The one valid name that `name` stands for."""
    match candidates(name, valid):
        case [one]:
            return one
        case [] if candidates(name, [OUTPUT]):
            raise ValueError(f"{OUTPUT} cannot be set here; use --out")
        case []:
            raise ValueError(f"unknown parameter {name.strip()[:40]!r}; {suggest(name.strip(), valid)}")
        case several:
            raise ValueError(f"{name.strip()!r} is ambiguous: write {' or '.join(several)}")


def assign(given: Iterable[Given], accepted: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """For each notebook in `accepted` (name -> defaults), those of the `given` values that it takes."""
    valid = dict.fromkeys(name for known in accepted.values() for name in known)
    values: dict[str, dict[str, Any]] = {notebook: {} for notebook in accepted}
    seen = set()
    for item in given:
        try:
            name = resolve(item.name, valid)
            if item.file and (item.file, name) in seen:
                raise ValueError(f"{item.name} is given twice")
            seen.add((item.file, name))
            for notebook, known in accepted.items():
                if name in known and item.text is not None:
                    values[notebook][name] = parse_value(name, item.text, known[name])
        except ValueError as error:
            raise ValueError(f"{item.place}: {error}") from None
    return values


def read_parameter_file(path: Path, encoding: str | None = None) -> list[Given]:
    """The entries of a YAML or JSON file.

    Only YAML's syntax is used. Its types are not: it would make text of 1e-3 and eight of 010.
    """
    # YAML's only space is the plain one, but JSON may have tabs and pasted text no-break spaces.
    text = read_text(path, encoding).expandtabs(4).replace("\u00a0", " ")
    text = re.sub(r"(?m)^ *//.*", "", text)  # a line of comment, as editors allow in JSON

    def place(mark: Any) -> str:
        return f"{path}, line {mark.line + 1}, column {mark.column + 1}"

    try:
        depth = 0
        for count, event in enumerate(yaml.parse(text, yaml.SafeLoader)):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH + 1:  # at once, as the parser slows with every bracket that is open
                raise ValueError(f"{place(event.start_mark)}: lists may be nested at most {MAX_DEPTH} deep")
            if count > MAX_ITEMS:
                raise ValueError(f"{path} holds more than the limit of {MAX_ITEMS:,} names and numbers")
            if isinstance(event, yaml.AliasEvent):
                raise ValueError(f"{place(event.start_mark)}: write the value itself, not an alias")
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        raise ValueError(f"{place(error.problem_mark)}: not valid YAML or JSON: {error.problem}") from None
    except (yaml.YAMLError, RecursionError) as error:
        raise ValueError(f"{path} is not valid YAML or JSON: {str(error).splitlines()[0]}") from None
    if not isinstance(root, yaml.MappingNode):
        raise ValueError(f"{path} must hold `name: value` lines (a space after the colon) or a JSON object")
    entries = []
    for key, value in root.value:
        try:
            written = None if value.tag == YAML_NULL else _written(value)
            entries.append(Given(_written(key), written, place(key.start_mark), path))
        except ValueError as error:
            raise ValueError(f"{place(key.start_mark)}: {error}") from None
    return entries


def _written(node: yaml.Node, depth: int = 0) -> str:
    """A node as it would be typed after -p."""
    if isinstance(node, yaml.ScalarNode) and not (depth and "," in node.value):
        return node.value
    if isinstance(node, yaml.SequenceNode):
        return f"[{', '.join(_written(item, depth + 1) for item in node.value)}]"
    raise ValueError("a value must be a number (with a point for decimals), a word or a list of numbers")
