"""The names that users write: in Python, on the command line and in study files."""

import contextlib
import inspect
import io
import json
import re

import mse
from mse.cli import main

SHARED_KEYS = {"extends", "grid", "exclude"}
"""Every mapping has these, so they are listed only for the study itself."""


def printed(*words, status=0):
    """What a command prints."""
    with contextlib.redirect_stdout(io.StringIO()) as out:
        assert main([str(word) for word in words]) == status, words
    return out.getvalue()


def signatures():
    """The arguments of each public function and documented method, each as its name, kind and default."""
    functions = {name: getattr(mse, name) for name in mse.__all__ if inspect.isfunction(getattr(mse, name))}
    functions |= {"Threshold": mse.Threshold, "Results.warnings": mse.Results.warnings}
    return {name: list(map(_argument, inspect.signature(f).parameters.values())) for name, f in functions.items()}


def _argument(parameter):
    if parameter.default is not parameter.empty:
        default = repr(parameter.default)
    elif parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
        default = "empty"
    else:
        default = "required"
    return f"{parameter.name} {parameter.kind.name} {default}"


def commands(*command):
    """Each command and sub-command with each of its flags and each of their choices, as in `mse run --seed`."""
    words, text = ["mse", *command], printed(*command, "--help")
    found = {" ".join(words)}
    for inner in re.findall(r"^    ([a-z]+)\b", text, re.MULTILINE):
        found.update(commands(*command, inner))
    for line in re.findall(r"^  ([-{]\S*(?: \S+)*)", text, re.MULTILINE):
        flags = re.findall(r"(?:^|, )(--?\w[\w-]*)", line)
        choices = [choice for listed in re.findall(r"{(.*?)}", line) for choice in listed.split(",")]
        found |= {" ".join([*words, flag]) for flag in flags}
        found |= {" ".join([*words, *flags[-1:], choice]) for choice in choices}
    return sorted(found)


def keys_by_path(docs):
    """Each key and choice that the schema reaches from the top of a study, as in `procedures.*.rule(ices).trigger`."""
    schema = json.loads((docs / "study.schema.json").read_text(encoding="utf-8"))

    def walk(node, path, above):
        if not isinstance(node, dict):
            return
        if "$ref" in node and node["$ref"] not in above:
            yield from walk(schema["$defs"][node["$ref"].split("/")[-1]], path, {*above, node["$ref"]})
        yield from (f"{path}: {choice}" for choice in node.get("enum", []) if choice is not None)
        for key, child in node.get("properties", {}).items():
            if not (path and key in SHARED_KEYS):
                yield f"{path}.{key}"
                yield from walk(child, f"{path}.{key}", above)
        yield from walk(node.get("additionalProperties"), f"{path}.*", above)
        yield from walk(node.get("items"), f"{path}[]", above)
        for option in node.get("anyOf", []):
            yield from walk(option, path, above)
        for case in node.get("allOf", []):
            # A type has the keys of its family too, so a key may move from one to the other.
            own = {key: child for key, child in case["then"]["properties"].items() if child is not True}
            for name in case["if"]["properties"]["type"]["enum"]:
                yield from walk({"properties": own | node["properties"] | {"type": {}}}, f"{path}({name})", above)

    return sorted({path.removeprefix(".") for path in walk(schema, "", set())})


def keys_by_table(docs):
    """The keys of each list of the reference, with its types, as words with spaces between.

    This covers what the schema does not reach: values, futures, distributions, tables and fit files. The titles are
    left out, since users never write them.
    """
    lists, family = [], []
    for section in re.split(r"^(?=##)", (docs / "reference.md").read_text(encoding="utf-8"), flags=re.MULTILINE):
        keys = []
        open_lists = [keys]
        for indent, names in re.findall(r"^( *)- ((?:`\w+`(?:, )?)+)", section, re.MULTILINE):
            depth = len(indent) // 2
            if depth == len(open_lists):
                open_lists.append([])
                lists.append(open_lists[-1])
            del open_lists[depth + 1 :]
            open_lists[depth] += re.findall(r"\w+", names)
        if section.startswith("## "):
            family = keys
            lists.append(keys)
        lists += [[f"type:{name}", *family, *keys] for name in re.findall(r"`(\w+)`", section.partition("\n")[0])]
    return sorted({" ".join(sorted(set(keys))) for keys in lists if keys})
