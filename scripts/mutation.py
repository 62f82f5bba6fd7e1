"""Mutation testing of the code that keeps the current limits. Run it with scripts/mutate.

The changes are mutmut's, and a few more. mutmut's own runner leaves out dataclasses, properties and
constants, so here each mutant is loaded as a whole module, in a forked process. No file is changed.
"""

import argparse
import gc
import importlib
import os
import signal
import sys
import tomllib
from pathlib import Path

import libcst as cst
import libcst.matchers as m
import pytest
from _pytest.config import default_plugins
from mutmut.mutation.mutators import mutation_operators
from tqdm import tqdm

# Each file and its tests. A file comes after those that it imports.
TESTS = {
    "ocs_agent/control/model/backstop.py": ["tests/control/test_backstop.py"],
    "ocs_agent/control/model/fuse.py": ["tests/control/test_fuse.py"],
    "ocs_agent/control/backstop.py": ["tests/control/test_backstop.py"],
    "ocs_agent/control/regulate/circuit.py": ["tests/control/test_circuit.py"],
    "ocs_agent/meters/frozen.py": ["tests/meters/test_frozen.py"],
}
HARMLESS = Path("scripts/harmless_mutants.toml")
_PYTEST = ["-xq", "--noconftest", "--assert=plain", "--tb=no", "--capture=no", "-p", "no:cacheprovider"]
# A mutant that takes longer is in an endless loop.
_TIMEOUT_S = 15
_OPPOSITES = {"min": "max", "max": "min", "all": "any", "any": "all"}
_NOT_LOGIC = m.Annotation() | m.Decorator() | m.Import() | m.ImportFrom()


def _more_changes(node):
    """What mutmut does not try: mostly, to leave out one term, bound, condition or call."""
    if isinstance(node, cst.Name) and node.value in _OPPOSITES:
        yield node.with_changes(value=_OPPOSITES[node.value])
    if isinstance(node, cst.Integer | cst.Float):
        yield cst.parse_expression(f"({node.evaluated_value - 1})")
    if isinstance(node, cst.BooleanOperation | cst.BinaryOperation):
        yield from (_in_place_of(node, side) for side in (node.left, node.right))
    if m.matches(node, m.Call(m.Name("min") | m.Name("max"), [m.Arg(star=""), m.Arg(keyword=None)])):
        yield from (_in_place_of(node, argument.value) for argument in node.args)
    if m.matches(node, m.Call(m.Name("abs") | m.Name("reversed") | m.Name("list"))):
        yield _in_place_of(node, node.args[0].value)
    if isinstance(node, cst.If):
        for forced in ("False and ({})", "True or ({})"):
            yield node.with_changes(test=cst.parse_expression(forced.format(_code(node.test))))
    if m.matches(node, m.Expr(m.Call())):
        yield node.with_changes(value=cst.parse_expression(f"False and {_code(node.value)}"))


def _in_place_of(node, part):
    return part.with_changes(lpar=[*node.lpar, *part.lpar], rpar=[*part.rpar, *node.rpar])


def _code(node):
    return cst.Module([]).code_for_node(node)


def _nodes(node):
    if not m.matches(node, _NOT_LOGIC):
        yield node
        for child in node.children:
            yield from _nodes(child)


def mutants(source):
    """Each different mutated source."""
    module, found = cst.parse_module(source), {}
    for node in _nodes(module):
        changes = [
            new for kind, _, change in mutation_operators if isinstance(node, kind) for new in change(node)
        ]
        for new in (*changes, *_more_changes(node)):
            found[module.deep_replace(node, new).code] = None
    # `zip(strict=True)` only checks the program itself.
    return [code for code in found if code != source and _loose(code) != _loose(source)]


def _loose(code):
    for check in (", strict=True", ", strict=False", ", strict=None"):
        code = code.replace(check, "")
    return code.replace(", )", ")")


def changed_lines(source, mutant):
    """A mutant's name: the lines that it has changed, as they read after the change."""
    old, new = source.splitlines(), mutant.splitlines()
    while old and len(new) > 1 and old[0] == new[0]:
        old, new = old[1:], new[1:]
    while old and len(new) > 1 and old[-1] == new[-1]:
        old, new = old[:-1], new[:-1]
    return " ".join(line.strip() for line in new)


def _module(path):
    return importlib.import_module(path.removesuffix(".py").replace("/", "."))


def passes(sources, tests):
    """Whether the tests pass with these sources in place of the files."""
    if child := os.fork():
        return os.waitpid(child, 0)[1] == 0
    status = 1
    try:
        signal.alarm(_TIMEOUT_S)
        for stream in (sys.stdout, sys.stderr):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        for path, source in sources.items():
            exec(compile(source, path, "exec"), vars(_module(path)))
        status = pytest.main([*_PYTEST, *tests])
    finally:
        os._exit(status)


def survivors_of(path, sources):
    """The number of mutants, and the names of those that the tests do not notice."""
    source, tests = sources[path], TESTS[path]
    if not passes(sources, tests):
        sys.exit(f"The tests fail without any change: run pytest {' '.join(tests)}")
    every = mutants(source)
    progress = tqdm(every, path, leave=False, disable=None)
    return len(every), [
        changed_lines(source, code) for code in progress if passes(sources | {path: code}, tests)
    ]


def main():
    parser = argparse.ArgumentParser("scripts/mutate", description=__doc__)
    parser.add_argument("files", nargs="*", help=f"any of {', '.join(TESTS)}")
    paths = parser.parse_args().files or list(TESTS)
    if unknown := set(paths) - set(TESTS):
        parser.error(f"no tests are listed for {', '.join(unknown)}; choose from {', '.join(TESTS)}")
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    # Imported once, here, and not again for each mutant.
    sources = {path: Path(_module(path).__file__).read_text(encoding="utf-8") for path in TESTS}
    for plugin in default_plugins:
        importlib.import_module(f"_pytest.{plugin}")
    gc.freeze()
    harmless, faults = tomllib.loads(HARMLESS.read_text(encoding="utf-8")), 0
    for path in paths:
        (count, survivors), listed = survivors_of(path, sources), harmless.get(path, {})
        lines = [f"  survives: {name}" for name in survivors if name not in listed]
        lines += [f"  listed, but no longer survives: {name}" for name in listed if name not in survivors]
        print(f"{path}: {count} mutants, {len(survivors)} survive", *lines, sep="\n", flush=True)
        faults += len(lines)
    if faults:
        sys.exit(
            f"Test each survivor that can change a current. {HARMLESS} lists the others, and only those."
        )


if __name__ == "__main__":
    main()
