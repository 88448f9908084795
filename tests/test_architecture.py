import ast
import graphlib
import re
import runpy
import subprocess
import sys
import tomllib

import pytest
import undertow
from helpers import ROOT

LAYERS = ["ui", "operators", "fluid_addon", "baking", "solvers", "surfacing", "geometry", "core"]
BLENDER_LAYERS = LAYERS[:3]
SOURCES = [path for layer in LAYERS for path in sorted((ROOT / layer).rglob("*.py"))]
# These stand above all layers, and are not shipped.
UNSHIPPED = ["validation", "benchmarks", "tools", "tests"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
# Within a folder too, imports point down only. Those that stand in one string share a rank.
ORDERS = {
    "": LAYERS,
    "fluid_addon": [
        "__init__",
        "convert",
        "handlers quick_setup",
        "examples fitting",
        "jobs roles",
        "export",
        "properties",
        "playback",
        "animation blend_paths cache_folders display domains for_now mantaflow new_data",
    ],
    "baking": [
        "orders cli",
        "commands",
        "bake pipeline",
        "preview cluster",
        "stages",
        "cache",
        "scene",
        "reporting",
    ],
    "solvers": ["simulation", "methods", "secondary", "effects", "sph", "grid", "scene"],
}


def name_of(path):
    return path.relative_to(ROOT).with_suffix("").parts


def imported(path):
    """The dotted parts of all that a file imports, also in functions and only for types."""
    package = name_of(path)[:-1]
    for node in ast.walk(ast.parse(path.read_bytes())):
        if isinstance(node, ast.Import):
            yield from (tuple(alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            base += tuple(node.module.split(".")) if node.module else ()
            is_folder = node.level and ROOT.joinpath(*base).is_dir()
            yield from ((*base, alias.name) if is_folder else base for alias in node.names)


def imports(path):
    """The top-level name of everything that a file imports; a layer's for our own modules."""
    return (parts[0] for parts in imported(path))


EDGES = [
    (name_of(path), target) for path in SOURCES for target in imported(path) if target[0] in LAYERS
]


def edges_within(folder):
    """Between the modules and the subfolders that lie directly in a folder."""
    depth = len(folder)
    return {
        (source[depth], target[depth])
        for source, target in EDGES
        if source[:depth] == target[:depth] == folder and source[depth] != target[depth]
    }


@pytest.mark.parametrize("folder", ORDERS)
def test_imports_point_down(folder):
    rank = {name: index for index, names in enumerate(ORDERS[folder]) for name in names.split()}
    edges = edges_within(tuple(folder.split()))
    assert {name for edge in edges for name in edge} == set(rank)
    assert not {(source, target) for source, target in edges if rank[source] > rank[target]}


def test_the_product_imports_nothing_that_is_not_shipped():
    assert not [path for path in SOURCES if {*UNSHIPPED, "undertow"} & set(imports(path))]


def test_no_imports_run_in_a_circle():
    """Neither between the modules of a folder nor between its subfolders, so between none."""
    for folder in {name_of(path)[:-1] for path in SOURCES}:
        sorter = graphlib.TopologicalSorter()
        for source, target in edges_within(folder):
            sorter.add(source, target)
        sorter.prepare()  # its error names the circle


def test_methods_share_only_what_lies_below_them():
    methods = ROOT / "solvers" / "methods"
    edges = edges_within(("solvers", "methods"))
    between = {edge for edge in edges if all((methods / name).is_dir() for name in edge)}
    assert not between


def test_no_solver_inherits():
    for path in (ROOT / "solvers" / "methods").glob("*/solver.py"):
        classes = [
            one for one in ast.parse(path.read_bytes()).body if isinstance(one, ast.ClassDef)
        ]
        assert not [one.name for one in classes if one.bases], path


def test_the_manual_names_only_files_that_exist():
    for page in ROOT / "README.md", *(ROOT / "docs").glob("*.md"):
        for name in re.findall(r"`([a-z_]+/[a-z_/]+\.py)`", page.read_text(encoding="utf-8")):
            assert (ROOT / name).exists() or (ROOT / "solvers" / name).exists(), (page.name, name)


def test_simd_kernels_name_tests_that_exist():
    tests = "".join(path.read_text("utf-8") for path in (ROOT / "tests").rglob("test_*.py"))
    for path in SOURCES:
        text = path.read_text(encoding="utf-8")
        if re.search(r"\b(load[248]|lanes)\(", text):
            assert "test_" in text, f"{path} names no test of its lanes"
        for name in re.findall(r"\btest_\w+\b(?!\.py)", text):
            assert f"def {name}(" in tests, (path, name)


def test_the_manual_shows_flips_real_step():
    source = (ROOT / "solvers" / "methods" / "flip" / "solver.py").read_text(encoding="utf-8")
    (step,) = (one for one in ast.walk(ast.parse(source)) if getattr(one, "name", "") == "step")
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    (shown,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    assert ast.unparse(ast.parse(shown)) == ast.unparse(step)
    for stage in re.findall(r"\b(?:stages|effects|leapfrog)\.(\w+)\(", shown):
        assert f"`{stage}`" in page, f"the page does not lead to {stage}"


def test_the_judge_shares_no_code_with_the_product():
    used = {name for path in (ROOT / "validation").rglob("*.py") for name in imports(path)}
    assert "numpy" in used and not used & {*LAYERS, "undertow", "bpy", "numba"}


def test_only_the_command_line_reaches_for_blender_from_below():
    engine = [path for path in SOURCES if path.relative_to(ROOT).parts[0] not in BLENDER_LAYERS]
    users = [path for path in engine if {"bpy", "mathutils", "bmesh"} & set(imports(path))]
    assert users == [ROOT / "baking" / "commands" / "commands.py"]


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("import undertow, undertow.baking.cli, undertow.baking.stages.later", "bpy"),
        ("import undertow; undertow.register(); undertow.unregister()", "numba"),
    ],
)
def test_heavy_modules_stay_out(code, unwanted):
    script = f"{code}\nimport sys; assert {unwanted!r} not in sys.modules"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert result.returncode == 0, result.stderr


def test_every_package_is_installed():
    folders = {".".join(("undertow", *path.relative_to(ROOT).parts[:-1])) for path in SOURCES}
    assert set(PROJECT["tool"]["setuptools"]["packages"]) == folders | {
        "undertow",
        "undertow.examples",
    }


def test_the_extension_holds_only_the_product(tmp_path):
    runpy.run_path(ROOT / "tools" / "build_extension.py")["stage_sources"](tmp_path)
    assert {path.name for path in tmp_path.iterdir() if path.is_dir()} == {*LAYERS, "examples"}


def test_the_public_interface_is_what_was_released():
    released = {"BakeError", "InputError", "bake", "load_scene", "open_cache"}
    assert set(undertow.__all__) == released | {"register", "unregister"}


def test_the_extension_bundles_every_dependency_but_numpy_and_pillow():
    tool = runpy.run_path(ROOT / "tools" / "build_extension.py")
    bundled = {line.split("==")[0] for line in tool["bundled_requirements"]()}
    needed = {line.split(">=")[0] for line in PROJECT["project"]["dependencies"]}
    assert bundled == needed - {"numpy", "pillow"} | {"llvmlite"}


def test_the_manifest_validates_and_has_the_projects_version():
    runpy.run_path(ROOT / "tools" / "build_extension.py")["blenders_tool"]("validate", ROOT)
    manifest = tomllib.loads((ROOT / "blender_manifest.toml").read_text())
    assert manifest["version"] == PROJECT["project"]["version"]


def test_the_reference_page_is_current():
    page = runpy.run_path(ROOT / "tools" / "write_reference.py")["page"]()
    assert page == (ROOT / "docs" / "settings.md").read_text(encoding="utf-8"), "make reference"
