"""What import-linter cannot hold."""

import ast
import graphlib
from pathlib import Path

import grimp
import pytest

ROOT = Path(__file__).parents[1]


@pytest.mark.parametrize("package", ["app", "solver"])
def test_no_modules_import_each_other_in_a_circle(package):
    graph = grimp.build_graph(package, cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) - {package} for module in graph.modules}
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(graph.modules)


def test_each_package_says_what_it_is_for():
    files = [*ROOT.glob("app/**/__init__.py"), *ROOT.glob("solver/**/__init__.py")]
    assert files and [file for file in files if not ast.get_docstring(ast.parse(file.read_text()))] == []
