"""Export from a copy of the scene, in a Blender without a window. Both sides of it are here."""

import json
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import bpy

from ...baking.commands.ending import leave
from ...baking.orders import find_process, is_alive
from ...baking.reporting import printable
from ...core.errors import InputError
from ...core.files import new_folder
from ..export.export import Export
from ..export.subject import Layer, Subject
from ..properties import groups
from .process import child_environment, launch, python_command

_COPY, _ORDER, _RESULT = "copy.blend", "order.json", "result.json"
_PROGRESS = "progress"  # it grows by a byte for each frame
_LOG_TAIL = 2_000  # letters


class CopyError(Exception):
    """The second Blender could not do it, through no fault of the scene."""


class SecondBlender:
    def __init__(self, subject: Subject, folder: Path) -> None:
        self._job = job = new_folder(Path(bpy.app.tempdir), "copy")
        order = {
            "folder": str(folder),
            "scene": subject.scene.name_full,
            "view_layer": subject.view_layer.name,
            "domain": subject.domain.name_full,
            "frames": [subject.frames.start, subject.frames.stop],
            "outline": _outline(subject),
        }
        # Not in the job folder: Windows deletes no open file, but this one goes with its last user.
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (it lasts as long as the process)
        try:
            # Unlike Save Copy, this runs no handlers, and leaves the open file marked as it was.
            bpy.data.libraries.write(str(job / _COPY), {subject.scene}, path_remap="ABSOLUTE")
            (job / _ORDER).write_text(json.dumps(order), encoding="utf-8")
            (job / _PROGRESS).touch()
            command = [*_command(), "second_blender"]
            self._process = launch(command, job, _environment(job), self._log)
        except (OSError, RuntimeError) as error:
            self._log.close()
            shutil.rmtree(job, ignore_errors=True)
            raise CopyError(f"a second one cannot be started: {error}") from error

    def frames_done(self) -> int:
        try:
            return (self._job / _PROGRESS).stat().st_size
        except FileNotFoundError:  # it has ended
            return 0

    def poll(self) -> list[str] | None:
        """Once it has ended, the export's warnings. Raises `InputError` or `CopyError`."""
        if (code := self._process.poll()) is None:
            return None
        try:
            result = json.loads((self._job / _RESULT).read_bytes())
        except (OSError, ValueError):
            self._log.seek(0)
            log = self._log.read().decode(errors="replace")[-_LOG_TAIL:]
            result = {"failure": f"the second one ended with the code {code}:\n{printable(log)}"}
        self.stop()
        if "failure" in result:
            raise CopyError(result["failure"])
        if "error" in result:
            raise InputError(result["error"])
        return result["warnings"]

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self._log.close()
        shutil.rmtree(self._job, ignore_errors=True)


def run(job: Path, parent_id: int) -> int:
    """The second Blender's side."""
    result: dict[str, Any]
    try:
        result = {"warnings": _export(job, parent_id)}
    except InputError as error:
        result = {"error": str(error)}
    except CopyError as error:
        result = {"failure": str(error)}
    except Exception as error:  # noqa: BLE001 (the first Blender tries it, and shows what is wrong)
        result = {"failure": f"the second one failed: {error!r}"}
    try:
        (job / _RESULT).write_text(json.dumps(result), encoding="utf-8")
    finally:
        leave(0)  # as a module, Blender may never shut down
    return 0


def _export(job: Path, parent_id: int) -> list[str]:
    order, parent = json.loads((job / _ORDER).read_bytes()), find_process(parent_id)
    groups.register()
    bpy.ops.wm.open_mainfile(filepath=str(job / _COPY), use_scripts=False, load_ui=False)
    scene, domain = (
        next(one for one in blocks if one.name_full == order[kind])
        for kind, blocks in (("scene", bpy.data.scenes), ("domain", bpy.data.objects))
    )
    layer = Layer(scene, scene.view_layers[order["view_layer"]])
    layer.view_layer.update()
    subject = Subject(domain, layer, range(*order["frames"]))
    if _outline(subject) != order["outline"]:
        raise CopyError("the scene needs a library or an add-on that the second one lacks")
    export = Export(subject, Path(order["folder"]), is_copy=True)
    with (job / _PROGRESS).open("ab", buffering=0) as progress:

        def after_frame(_: int) -> None:
            if not is_alive(parent):
                raise CopyError("the first one is gone")
            progress.write(b".")

        export.record(after_frame=after_frame)
    export.write()
    return export.warnings


def _outline(subject: Subject) -> list[Any]:
    """What a copy must have too: the members, the linked data, and all that drivers read."""
    variables = (one for driver in subject.drivers() for one in driver.variables)
    targets = [one for variable in variables for one in variable.targets if one.data_path]
    return [
        [member.name for member in subject.members],
        sum(block.is_missing for block in subject.blocks),
        sum(_resolves(target.id or subject.scene, target.data_path) for target in targets),
    ]


def _resolves(block: Any, path: str) -> bool:
    try:
        block.path_resolve(path)
    except ValueError:
        return False
    return True


def _command() -> list[str]:
    script = str(Path(__file__).with_name("child.py"))
    if not bpy.app.binary_path:  # Blender is a module of this Python
        return [*python_command(), script]
    options = "--background", "--factory-startup", "--disable-autoexec", "--python-use-system-env"
    return [bpy.app.binary_path, *options, "--python", script, "--"]


def _environment(job: Path) -> dict[str, str]:
    """Blender gets folders of its own. In the artist's, it would tidy up the extensions' wheels."""
    inherited = child_environment().items()
    kept = {name: value for name, value in inherited if not name.startswith("BLENDER_USER_")}
    # Blender adds its own scripts itself. Found first, their `bpy` would shadow the real one.
    scripts = Path(bpy.utils.__file__).parents[3]
    path = kept["PYTHONPATH"].split(os.pathsep)
    kept["PYTHONPATH"] = os.pathsep.join(
        entry for entry in path if not Path(entry).is_relative_to(scripts)
    )
    return kept | dict.fromkeys(("BLENDER_USER_RESOURCES", "TMPDIR", "TEMP", "TMP"), str(job))
