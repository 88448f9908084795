"""Change a cache folder: the only code that writes or deletes in one."""

import contextlib
import json
import re
import shutil
import time
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from ..core.errors import InputError
from ..core.files import PARTIAL_SUFFIX, atomic_writer, write_atomically
from ..core.types import Array
from . import cache
from .cache import (
    CHECKPOINT,
    LOCK,
    MANIFEST,
    MARKERS,
    OWNER,
    SCENE,
    STAGES,
    STATS,
    VOLUME,
    Manifest,
)
from .scene import Scene
from .scene_writer import COPIED_FILE, copy_scene

_OUR_FILES = {stage: its.file_name for stage, its in STAGES.items()} | {SCENE: COPIED_FILE}
_UNFINISHED = re.compile(rf"(\.[0-9a-f]{{16}})?({re.escape(PARTIAL_SUFFIX)})+$")
_STATES = MARKERS, CHECKPOINT, STATS


class CacheWriter:
    """Get one from `lock`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.stats = cache.read_stats(folder)
        self._lines = {frame: json.dumps(row) for frame, row in self.stats.items()}

    def whole_frames(self, manifest: Manifest, stage: str) -> set[int]:
        return {
            frame
            for frame in cache.frames_in(self.folder, manifest, stage)
            if STAGES[stage].is_whole(cache.frame_path(self.folder, manifest, stage, frame))
        }

    def write_manifest(self, manifest: Manifest) -> None:
        write_atomically(self.folder / MANIFEST, manifest.encode())

    def write_scene(self, scene: Scene) -> None:
        (self.folder / SCENE).mkdir(exist_ok=True)
        self._delete(SCENE, keep=copy_scene(scene, self.folder / SCENE))

    def write_frame(self, manifest: Manifest, stage: str, frame: int, data: Any) -> None:
        (self.folder / stage).mkdir(exist_ok=True)
        STAGES[stage].write(cache.frame_path(self.folder, manifest, stage, frame), data)

    def write_stats(self, row: dict[str, Any]) -> None:
        self.stats[row["frame"]], self._lines[row["frame"]] = row, json.dumps(row)
        text = "\n".join(self._lines[frame] for frame in sorted(self._lines)) + "\n"
        write_atomically(self.folder / STATS, text.encode())

    def write_checkpoint(self, name: str, state: dict[str, Array]) -> None:
        with atomic_writer(self.folder / name) as file:
            arrays: dict[str, Any] = state
            np.savez(file, **arrays)

    def read_checkpoint(self, name: str) -> dict[str, Array] | None:
        """None if it is missing or damaged. Its stage then runs from the start."""
        path = self.folder / name
        if not path.is_file():
            return None
        try:
            with zipfile.ZipFile(path) as archive:
                # Ours is not packed, so nothing in it is larger than it is.
                if sum(entry.file_size for entry in archive.filelist) > path.stat().st_size:
                    return None
            with np.load(path, allow_pickle=False) as arrays:
                state = {name: np.asarray(values) for name, values in arrays.items()}
        except Exception:  # noqa: BLE001 (zipfile and numpy raise whatever the damage causes)
            return None
        frame = state.get("frame")
        return (
            state if frame is not None and frame.shape == () and frame.dtype.kind == "i" else None
        )

    def delete_stage(self, stage: str) -> None:
        if stage == VOLUME:
            self._delete_file(MARKERS)
        self._delete(stage)

    def delete_results(self) -> None:
        """The checkpoints go first: after a crash, what is left is then merely incomplete."""
        for name in _STATES:
            self._delete_file(name)
        self.stats, self._lines = {}, {}
        for stage in reversed(STAGES):
            self._delete(stage)

    def delete_all(self) -> None:
        self.delete_results()
        self._delete(SCENE)
        self._delete_file(OWNER)
        self._delete_file(MANIFEST)

    def _delete_file(self, name: str) -> None:
        for suffix in (PARTIAL_SUFFIX, ""):
            (self.folder / (name + suffix)).unlink(missing_ok=True)

    def _delete(self, name: str, keep: set[str] | None = None) -> None:
        """Delete our own files in a subfolder, and the subfolder if no others are in it."""
        subfolder, newest = self.folder / name, 0.0
        for path in sorted(subfolder.glob("*"), reverse=True):
            if _is_ours(path, _OUR_FILES[name]) and path.name not in (keep or ()):
                newest = max(newest, path.lstat().st_mtime)
                path.unlink()
        _remove_if_empty(subfolder)
        # Blender knows a loaded frame by its path and the whole second in which it was written.
        if name != SCENE and 0 < (rest_of_second := int(newest) + 1.02 - time.time()) < 2:
            time.sleep(rest_of_second)


@contextlib.contextmanager
def lock(folder: Path, patience: float = 0.0) -> Iterator[CacheWriter]:
    """Take a cache, or a folder that can become one, for this process alone.

    It waits for up to `patience` seconds for another to let go.
    """
    guard = filelock.FileLock(folder / LOCK)
    try:
        _check_folder(folder)
        folder.mkdir(parents=True, exist_ok=True)
        guard.acquire(timeout=patience)
    except filelock.Timeout:
        raise InputError(f"another bake is using the cache {folder}") from None
    except OSError as error:
        raise InputError(f"cannot write to the cache {folder}: {error.strerror}") from None
    try:
        yield CacheWriter(folder)
    finally:
        guard.release()


def free(folder: Path) -> None:
    """Delete a cache. Files that we did not write stay, and so do the folders that hold them."""
    cache.read_manifest(folder)
    with lock(folder) as writer:
        writer.delete_all()
    (folder / LOCK).unlink(missing_ok=True)
    _remove_if_empty(folder)


def copy(folder: Path, target: Path) -> None:
    """Copy a cache to a new folder. No file is ever changed in place, so they can be shared."""
    _check_folder(folder)
    names = list(_STATES)
    for name, pattern in _OUR_FILES.items():
        paths = (folder / name).glob("*")
        names += [f"{name}/{path.name}" for path in paths if pattern.fullmatch(path.name)]
    # The manifest goes first, so that half a copy is merely a bake that is not finished.
    for name in MANIFEST, *names:
        source = folder / name
        if source.is_file() and not source.is_symlink():
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                (target / name).hardlink_to(source)
            except OSError:  # another disk, or one that has no links
                with source.open("rb") as original, atomic_writer(target / name) as file:
                    shutil.copyfileobj(original, file)


def write_owner(folder: Path, owner: str) -> None:
    cache.read_manifest(folder)
    write_atomically(folder / OWNER, owner.encode(errors="surrogateescape"))


def _check_folder(folder: Path) -> None:
    is_cache = (folder / MANIFEST).exists()
    if is_cache:
        cache.read_manifest(folder)
    for name in (*_OUR_FILES, *_STATES, LOCK):
        path = folder / name
        # Taking the lock empties its file, under whatever other name that has.
        if path.is_symlink() or (name == LOCK and path.exists() and _is_special(path)):
            raise InputError(f"{path} is a link, and a bake never writes outside its cache")
        is_empty_folder = path.is_dir() and not any(path.iterdir())
        if not is_cache and name != LOCK and path.exists() and not is_empty_folder:
            raise InputError(
                f"{folder} is not an Undertow cache, and a bake would write over its {name}; "
                "choose another folder"
            )


def _is_special(path: Path) -> bool:
    return not path.is_file() or path.stat().st_nlink > 1


def _is_ours(path: Path, pattern: re.Pattern[str]) -> bool:
    return bool(pattern.fullmatch(_UNFINISHED.sub("", path.name)))


def _remove_if_empty(folder: Path) -> None:
    if folder.is_dir() and not folder.is_symlink() and not any(folder.iterdir()):
        folder.rmdir()
