"""Only a method's own folder, and the registry, may know it by name."""

import ast
import re

import pytest
from helpers import ROOT
from test_architecture import SOURCES
from undertow.solvers.methods.registry import METHODS

# The same words in another sense: a flow type of Blender's own fluid, the section [smoke], and a
# value of `solver.transfer`.
NAMESAKES = {
    "fluid_addon/convert/object_rules.py": ["smoke"],
    "solvers/scene/smoke_settings.py": ["smoke"],
    "solvers/scene/solver_settings.py": ["flip"],
}
_NAME = f"(?:{'|'.join(METHODS)})"


def mentions(source):
    """Names of methods as values, in messages, in flags such as `is_smoke`, and in imports."""
    for node in ast.walk(ast.parse(source)):
        match node:
            case ast.Constant(str(text)) if text.islower() or text.isupper():
                pattern = rf"^{_NAME}$|\b{_NAME} solver\b|methods\.{_NAME}\b"
                yield from re.findall(pattern, text.lower())
            case ast.Name(name) | ast.Attribute(attr=name) | ast.FunctionDef(name) | ast.arg(name):
                yield from re.findall(rf"^_?is_{_NAME}$", name)
            case ast.ImportFrom(module, names):
                for alias in names:
                    yield from re.findall(rf"methods\.{_NAME}\b", f"{module}.{alias.name}")


@pytest.mark.parametrize(
    "source",
    [
        'method == "mac_sph"',
        'solver.method = "SMOKE"',
        'f"{preset} rises only with the sph solver"',
        "scene.is_smoke",
        "from ..solvers.methods.flip.solver import FlipSolver",
        "from ..solvers.methods import dfsph",
    ],
)
def test_each_way_to_name_a_method_is_noticed(source):
    assert list(mentions(source))


def test_no_code_outside_the_methods_names_one():
    found = {
        path.relative_to(ROOT).as_posix(): names
        for path in SOURCES
        if ROOT / "solvers" / "methods" not in path.parents
        and (names := list(mentions(path.read_bytes())))
    }
    assert found == NAMESAKES


def test_every_method_folder_is_registered():
    folders = (ROOT / "solvers" / "methods").glob("*/solver.py")
    assert {path.parent.name for path in folders} == set(METHODS)


def test_blend_files_keep_the_numbers_of_the_released_methods(blender):
    released = "FLIP DFSPH SPH GHOST_SPH ADAPTIVE_FLIP OCTREE_FLIP SMOKE HYBRID_SPH MAC_SPH"
    solver = blender.data.objects.new("Domain", None).undertow.solver
    items = solver.bl_rna.properties["method"].enum_items
    assert [items[name].value for name in released.split()] == list(range(9))
