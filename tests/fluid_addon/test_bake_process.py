"""The bake process's priority and threads, and what an artist is told when it cannot run."""

import importlib.machinery
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import bpy
import llvmlite
import numba
import psutil
import pytest
import undertow
from blender_helpers import cache_of, poll_until
from helpers import COLUMN, ROOT, command, digests, write_scene
from undertow.core import compiler, dependencies
from undertow.fluid_addon.jobs import failures, jobs

BINARIES = ("*.so", "*.pyd", "*.dll", "*.dylib")


@pytest.fixture
def site(tmp_path, monkeypatch):
    """A folder that comes first on the path of the bake process, as Blender's wheels do."""
    folder = tmp_path / "site"
    folder.mkdir()
    monkeypatch.syspath_prepend(folder)
    return folder


@pytest.fixture
def preferences(domain):
    add_on = bpy.context.preferences.addons.new()
    add_on.module = "undertow"
    yield add_on.preferences
    bpy.context.preferences.addons.remove(add_on)


def on_start(site, code):
    (site / "sitecustomize.py").write_text(code)


def path_with(site):
    return {"PYTHONPATH": os.pathsep.join([str(site), os.environ.get("PYTHONPATH", "")])}


def copy_without_binaries(module, site):
    skip = shutil.ignore_patterns(*BINARIES, "tests", "cuda", "__pycache__")
    return shutil.copytree(Path(module.__file__).parent, site / module.__name__, ignore=skip)


def without_numba(site):
    on_start(site, "import sys; sys.modules['numba'] = None")


def numba_of_another_python(site):
    """What Blender 4.2.0 made of a zip with wheels for two Pythons."""
    copy_without_binaries(numba, site)
    (site / "numba-1.dist-info").mkdir()
    (site / "numba-1.dist-info" / "WHEEL").write_text("Tag: cp310-cp310-win_amd64\n")


def damaged_llvm(site):
    folder = copy_without_binaries(llvmlite, site)
    (folder / "binding" / llvmlite.utils.get_library_name()).write_bytes(b"damaged" * 99)


def damaged_psutil(site):
    folder, suffixes = copy_without_binaries(psutil, site), importlib.machinery.EXTENSION_SUFFIXES
    for binary in Path(psutil.__file__).parent.glob("*" + suffixes[-1]):
        (folder / binary.name).write_bytes(b"damaged" * 99)


def numpy_of(version):
    return lambda site: on_start(site, f"import numpy; numpy.__version__ = {version!r}")


def when_baking(statement):
    """It runs once the process has started its threads, and opens its order."""
    hook = f"lambda event, args: event == 'open' and 'order.json' in str(args[0]) and {statement}"
    return lambda site: on_start(site, f"import faulthandler, os, sys; sys.addaudithook({hook})")


def failure_of(domain):
    """What the panel shows after its Bake button."""
    bpy.ops.undertow.bake(wait=False, restart=True)
    status = jobs.status_of(domain)
    poll_until(lambda: not status.process)
    return status


def process_of_bake(domain, **options):
    bpy.ops.undertow.bake(wait=False, **options)
    status = jobs.status_of(domain)
    process = status.process
    poll_until(lambda: not status.process)
    assert not status.error and not status.report
    return process


@pytest.mark.parametrize(
    ("spoil", "message", "in_report"),
    [
        (without_numba, "numba is not installed. .*install Undertow's zip", "ModuleNotFoundError"),
        (numba_of_another_python, r"numba was built for Python 3\.10, .*zip", "ImportError"),
        (damaged_llvm, "cannot load the compiled part of llvmlite .*reinstall", "OSError"),
        (damaged_psutil, "cannot load the compiled part of psutil .*reinstall", "ImportError"),
        (numpy_of("9.0.0"), r"numpy in .* or less\. Got NumPy 9\.0.*upgrade", "not started"),
        (numpy_of("1.10.0"), r"numpy in .* or greater\. Got NumPy 1\.10.*upgrade", "not started"),
        (when_baking("faulthandler._read_null()"), "crashed .*Resume", "in serve"),
        (when_baking("os._exit(0)"), r"without a message \(code 0\).*Resume", "(empty)"),
        (when_baking("1 / 0"), r"\(ZeroDivisionError: division by zero\).*report", "Traceback"),
    ],
)
def test_the_panel_names_cause_and_cure_and_has_a_report(domain, site, spoil, message, in_report):
    spoil(site)
    status = failure_of(domain)
    assert re.search(message, status.error) and "\n" not in status.error
    assert "compiled part" not in status.error or f"({site}" not in status.error
    for part in status.error, in_report, bpy.app.version_string, sys.executable, "Threading layer":
        assert part in status.report
    assert bpy.ops.undertow.copy_report() == {"FINISHED"}


@pytest.mark.parametrize(
    ("name", "message"),
    [
        (None, "no Python in this"),
        ("gone.exe", "no Python at .*gone"),
        ("text.exe", "does not run .*text" if sys.platform == "win32" else "no permission"),
    ],
)
def test_a_python_that_cannot_be_run_is_named(domain, site, monkeypatch, name, message):
    (site.parent / "text.exe").write_text("MZ, and then no program")
    monkeypatch.setattr(sys, "executable", name and str(site.parent / name))
    with pytest.raises(RuntimeError, match=message):
        bpy.ops.undertow.bake()
    status = jobs.status_of(domain)
    assert status.error in status.report and f"numba: {numba.__version__} in " in status.report


@pytest.mark.parametrize(
    ("variable", "value", "message"),
    [
        ("PYTHONHOME", "nowhere", "Python stops at once .*Remove the variable PYTHONHOME"),
        ("NUMBA_NUM_THREADS", "0", "NUMBA_NUM_THREADS is 0. Set it"),
    ],
)
def test_a_variable_that_is_in_the_way_is_named(
    domain, site, monkeypatch, variable, value, message
):
    monkeypatch.setenv(variable, value)
    if variable == "PYTHONHOME":  # it leads to the standard library of another Python
        (site / "encodings.py").write_text("raise ImportError")
    assert re.search(message, failure_of(domain).error)


def test_variables_that_blender_ignores_do_not_reach_the_bake():
    script = (
        f"import os, sys; sys.path += {sys.path!r}\n"
        "from undertow.fluid_addon.jobs import process\n"
        "os.environ['PYTHONHOME'] = 'nowhere'\n"
        "assert 'PYTHONHOME' not in process.child_environment()"
    )
    result = subprocess.run([sys.executable, "-I", "-c", script], capture_output=True, check=False)
    assert result.returncode == 0, result.stderr


def test_a_killed_bake_says_so_and_keeps_its_frames(domain):
    bpy.context.scene.frame_end = 1000
    bpy.ops.undertow.bake(wait=False)
    status = jobs.status_of(domain)
    poll_until(lambda: status.latest)
    (child,) = (one for one in psutil.Process().children() if "child.py" in str(one.cmdline()))
    own, its = psutil.Process().nice(), child.nice()
    if sys.platform == "win32":
        assert its in {psutil.BELOW_NORMAL_PRIORITY_CLASS, psutil.IDLE_PRIORITY_CLASS} - {own}
    else:
        assert its > own or its >= 19
    child.kill()
    poll_until(lambda: not status.process)
    assert ("without a message" if sys.platform == "win32" else "memory runs out") in status.error
    assert re.search(r"Threading layer: (omp|tbb|workqueue), \d+ thread", status.report)
    assert cache_of(domain).frames


@pytest.mark.parametrize(
    ("code", "message"),
    [(0xC0000135, "lacks a DLL .*Visual C"), (0xC0000005, "crashed"), (0xC0000017, "memory")],
)
def test_the_exit_codes_of_windows_are_understood(code, message):
    assert re.search(message, failures.of_exit(code, ""))


def test_a_rebake_that_cannot_start_loses_nothing(domain, site):
    bpy.ops.undertow.bake()
    before = digests(cache_of(domain).folder)
    without_numba(site)
    assert failure_of(domain).error and digests(cache_of(domain).folder) == before != {}


def test_a_rebake_that_is_cancelled_as_it_starts_ends_at_once_and_loses_nothing(domain, site):
    bpy.ops.undertow.bake()
    before = digests(cache_of(domain).folder)
    on_start(site, "import time; time.sleep(3600)")
    bpy.ops.undertow.bake(wait=False, restart=True)
    bpy.ops.undertow.cancel()
    poll_until(lambda: not jobs.status_of(domain).is_busy)
    assert not jobs.status_of(domain).error and digests(cache_of(domain).folder) == before != {}


def test_bad_input_has_no_report(domain):
    bpy.data.objects["Sphere"].undertow.role = "OBSTACLE"
    with pytest.raises(RuntimeError, match="there is no liquid"):
        bpy.ops.undertow.bake()
    with pytest.raises(RuntimeError, match="there is no report"):
        bpy.ops.undertow.copy_report()


def test_the_command_names_cause_and_cure(domain, site, tmp_path):
    damaged_llvm(site)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    blend, scene = (
        command("bake", file, env=os.environ | path_with(site))
        for file in (tmp_path / "shot.blend", write_scene(tmp_path, COLUMN))
    )
    for result in blend, scene:
        assert result.returncode == 1
        assert re.search("^undertow: .*compiled part of llvmlite .*reinstall", result.stderr, re.M)
    assert "Threading layer" in blend.stderr and "Traceback" not in scene.stderr


@pytest.mark.parametrize("name", ["check", "mesh", "preview"])
def test_the_other_commands_that_compile_name_the_cause_too(site, tmp_path, name):
    without_numba(site)
    (tmp_path / "points.csv").write_text("x,y,z\n0,0,0\n")
    arguments = {
        "check": [write_scene(tmp_path, COLUMN)],
        "mesh": [tmp_path / "points.csv", "--radius=0.1", "--out", tmp_path / "out.ply"],
        "preview": [ROOT / "tests" / "version1" / "cache", "--out", tmp_path / "out.png"],
    }
    result = command(name, *arguments[name], env=os.environ | path_with(site))
    assert result.returncode == 1
    assert result.stderr.startswith("undertow: numba is not installed. ")


def test_the_source_without_its_libraries_asks_for_the_zip():
    script = "import sys; sys.modules['filelock'] = None; import undertow; undertow.register()"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, check=False)
    assert b"filelock is not installed. In Blender, install Undertow's zip" in result.stderr


@pytest.mark.parametrize(
    ("python", "message"),
    [("cp310", r"only for Python 3\.10\. Use a Blender from"), (None, "Uninstall Undertow")],
)
def test_the_cure_for_a_zip_depends_on_its_wheels(tmp_path, monkeypatch, python, message):
    python = python or "cp{}{}".format(*sys.version_info)
    (tmp_path / f"numba-1-0-{python}-{python}-win_amd64.whl").touch()
    (tmp_path / "psutil-1-cp37-abi3-win_amd64.whl").touch()
    monkeypatch.setattr(dependencies, "_WHEELS", tmp_path)
    monkeypatch.setitem(sys.modules, "numba", None)
    with pytest.raises(undertow.BakeError, match=message):
        dependencies.require(["numba"])


def test_kernels_that_cannot_be_kept_are_compiled_elsewhere_with_a_warning(tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # permissions would not stop root
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "file"))
    warnings = []
    with monkeypatch.context() as also:
        also.setattr(tempfile, "tempdir", str(tmp_path / "file" / "temporary"))
        with pytest.raises(undertow.BakeError, match=r"nor in a temporary .*NUMBA_CACHE_DIR"):
            compiler.prepare(warnings.append)
    for _ in range(2):
        compiler.prepare(warnings.append)
    assert len(warnings) == 1 and f"in {tmp_path / 'file' / 'kernels'} " in warnings[0]
    assert compiler.kernel_folder().is_dir()


def test_the_panel_warns_of_the_kernel_folder_and_of_missing_openmp(domain, site, monkeypatch):
    when_baking("os._exit(0)")(site)  # before the minute of compiling
    with (site / "sitecustomize.py").open("a") as script:
        script.write("\nsys.modules['numba.np.ufunc.omppool'] = None")
    monkeypatch.setenv("NUMBA_CACHE_DIR", script.name)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setenv("TMPDIR", str(site))
    folder, *others = failure_of(domain).warnings
    assert "cannot keep compiled kernels" in folder
    assert ["OpenMP is missing" in one for one in others] == [True] * (sys.platform != "darwin")


def test_a_damaged_kernel_is_named(domain, tmp_path, monkeypatch):
    bpy.ops.undertow.bake()
    kernels = tmp_path / "kept" / "kernels"
    for index in compiler.kernel_folder().rglob("*.nbi"):
        copy = kernels / index.relative_to(compiler.kernel_folder())
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.touch()  # as a power cut may leave it
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(kernels.parent))
    with pytest.raises(RuntimeError, match=f"is damaged .*Delete {re.escape(str(kernels))}"):
        bpy.ops.undertow.bake(restart=True)


def test_the_threads_preference_reaches_the_bake_and_changes_no_byte(
    domain, preferences, monkeypatch
):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    monkeypatch.setenv("OMP_WAIT_POLICY", "passive")  # there may be fewer cores than threads
    assert preferences.threads == 0 and ", 1 thread\n" in process_of_bake(domain).report()
    folder = cache_of(domain).folder
    before = digests(folder) | digests(folder, "manifest.json")
    preferences.threads = 3
    assert ", 3 threads\n" in process_of_bake(domain, restart=True).report()
    assert digests(folder) | digests(folder, "manifest.json") == before
