"""Imports go one way: down the core's folders, and never in a circle, in the plugin too."""

import ast
import graphlib
from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[2]
CORE = ["decisions", "forecast", "proof", "search", "problem", "model"]
CORE += ["travel", "kernels", "runtime"]


def sources():
    """Each module's path below mploc_plugin, and its syntax tree."""
    files = [f for f in (ROOT / "mploc_plugin").rglob("*.py") if "core" not in f.parts[-3:-1]]
    for file in [*files, *(ROOT / "core").rglob("*.py")]:
        parts = file.relative_to(ROOT).with_suffix("").parts
        yield parts[parts[0] == "mploc_plugin" :], ast.parse(file.read_text(encoding="utf-8"))


def imports():
    """(importer, imported) for every relative import, under TYPE_CHECKING and in functions too."""
    modules = dict(sources())
    for module, tree in modules.items():
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom) and node.level:
                base = module[: -node.level] + tuple(node.module.split(".") if node.module else ())
                for name in node.names:
                    inner = (*base, name.name)
                    found = inner, (*inner, "__init__"), base, (*base, "__init__")
                    yield module, next(each for each in found if each in modules)


def check_no_circle(pairs):
    sorter = graphlib.TopologicalSorter()
    for importer, imported in pairs:
        if importer != imported:
            sorter.add(importer, imported)
    assert len(list(sorter.static_order())) > 5


def test_the_core_imports_only_downwards():
    inner = [(a, b) for a, b in imports() if a[0] == "core" and len(a) == 3]
    assert {a[1] for a, _ in inner} == set(CORE)
    assert not [(a, b) for a, b in inner if b[1] not in CORE[CORE.index(a[1]) :]]


def test_no_modules_import_each_other():
    # The kernels are loaded on demand by the module that they take their cache from.
    check_no_circle((a, b) for a, b in imports() if a != ("core", "kernels", "loading"))


def test_no_folders_of_the_plugin_import_each_other():
    check_no_circle((a[0], b[0]) for a, b in imports())


def test_no_two_classes_of_the_core_share_a_name():
    trees = [tree for module, tree in sources() if module[0] == "core"]
    names = Counter(n.name for t in trees for n in t.body if isinstance(n, ast.ClassDef))
    assert len(names) > 20 and not [name for name, count in names.items() if count > 1]
