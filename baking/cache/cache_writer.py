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

from ...core import windows
from ...core.errors import InputError
from ...core.files import (
    PARTIAL_SUFFIX,
    atomic_writer,
    is_link,
    write_atomically,
    write_unless_same,
)
from ...core.held_files import HeldError, delete, open_to_read, patiently
from ...core.types import Array
from ..reporting import Reporter
from ..scene.scene import Scene
from ..scene.scene_writer import COPIED_FILE, copy_scene
from . import cache
from .cache import (
    CHECKPOINT,
    LOCK,
    MANIFEST,
    MARKERS,
    OWNER,
    PENDING_STATS,
    SCENE,
    STAGES,
    STATS,
    VOLUME,
    Manifest,
)
from .waiting import once_free

_OUR_FILES = {stage: its.file_name for stage, its in STAGES.items()} | {SCENE: COPIED_FILE}
_UNFINISHED = re.compile(rf"(\.[0-9a-f]{{16}})?({re.escape(PARTIAL_SUFFIX)})+$")
_STATES = MARKERS, CHECKPOINT, PENDING_STATS, STATS
_LONGEST_NAME = len(f"{SCENE}/{0:016}.dfm{PARTIAL_SUFFIX}")


class CacheWriter:
    """Get one from `lock`."""

    def __init__(self, folder: Path, reporter: Reporter | None) -> None:
        self.folder, self._reporter = folder, reporter
        self._are_stats_pending = (folder / PENDING_STATS).exists()
        self._held_checkpoints: set[str] = set()
        self.stats = cache.read_stats(folder)
        self._lines = {frame: json.dumps(row) for frame, row in self.stats.items()}

    def whole_frames(self, manifest: Manifest, stage: str) -> set[int]:
        return {
            frame
            for frame in cache.frames_in(self.folder, manifest, stage)
            if STAGES[stage].is_whole(cache.frame_path(self.folder, manifest, stage, frame))
        }

    def write_manifest(self, manifest: Manifest) -> None:
        self._write(MANIFEST, manifest.encode())

    def write_scene(self, scene: Scene) -> None:
        folder = self._subfolder(SCENE)
        self._delete(SCENE, keep=once_free(lambda: copy_scene(scene, folder), self._reporter))

    def write_frame(self, manifest: Manifest, stage: str, frame: int, data: Any) -> None:
        self._subfolder(stage)
        path = cache.frame_path(self.folder, manifest, stage, frame)
        once_free(lambda: STAGES[stage].write(path, data), self._reporter)

    def write_stats(self, row: dict[str, Any]) -> None:
        self.keep_stats(row)
        self.flush_stats()

    def keep_stats(self, row: dict[str, Any]) -> None:
        """The row reaches the disk with the next one that is written, or with `flush_stats`."""
        self.stats[row["frame"]], self._lines[row["frame"]] = row, json.dumps(row)

    def flush_stats(self) -> None:
        """People keep this file open to watch a bake, so the bake does not wait for it."""
        content = "".join(self._lines[frame] + "\n" for frame in sorted(self._lines)).encode()
        if not (self._are_stats_pending and windows.is_held(self.folder / STATS)):
            with contextlib.suppress(HeldError):
                write_atomically(self.folder / STATS, content)
                if self._are_stats_pending:
                    delete(self.folder / PENDING_STATS)
                    self._are_stats_pending = False
                return
        self._are_stats_pending = True
        self._write(PENDING_STATS, content)

    def settle(self) -> Iterator[str]:
        """At a bake's end. Yields a warning for each file that could not be brought up to date."""
        if self._are_stats_pending:
            self.flush_stats()
        if self._are_stats_pending:
            yield (
                f"another program has {self.folder / STATS} open, so the newest lines are in "
                f"{PENDING_STATS} until the next bake"
            )
        for name in sorted(self._held_checkpoints):
            yield (
                f"another program has {self.folder / name} open, so a later bake goes on from an "
                "earlier frame"
            )

    def write_checkpoint(self, name: str, state: dict[str, Array]) -> bool:
        """False if another program keeps the old one open, which is no reason to stop a bake."""
        try:
            with atomic_writer(self.folder / name) as file:
                arrays: dict[str, Any] = state
                np.savez(file, **arrays)
        except HeldError:
            self._held_checkpoints.add(name)
            return False
        self._held_checkpoints.discard(name)
        return True

    def read_checkpoint(self, name: str) -> dict[str, Array] | None:
        """None if it is missing or damaged. Its stage then runs from the start."""
        path = self.folder / name
        try:
            with once_free(lambda: open_to_read(path), self._reporter) as file:
                # Ours is not packed, so nothing in it is larger than it is.
                entries = zipfile.ZipFile(file).filelist
                if sum(entry.file_size for entry in entries) > path.stat().st_size:
                    return None
                file.seek(0)
                arrays = np.load(file, allow_pickle=False)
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
        self.stats, self._lines, self._are_stats_pending = {}, {}, False
        for stage in reversed(STAGES):
            self._delete(stage)

    def delete_all(self) -> None:
        self.delete_results()
        self._delete(SCENE)
        self._delete_file(OWNER)
        self._delete_file(MANIFEST)

    def _write(self, name: str, content: bytes) -> None:
        once_free(lambda: write_unless_same(self.folder / name, content), self._reporter)

    def _subfolder(self, name: str) -> Path:
        # Windows keeps a deleted folder's name until the last who lists it has finished.
        patiently(lambda: (self.folder / name).mkdir(exist_ok=True))
        return self.folder / name

    def _unlink(self, path: Path) -> None:
        once_free(lambda: delete(path), self._reporter)

    def _delete_file(self, name: str) -> None:
        for suffix in (PARTIAL_SUFFIX, ""):
            self._unlink(self.folder / (name + suffix))

    def _delete(self, name: str, keep: set[str] | None = None) -> None:
        """Delete our own files in a subfolder, and the subfolder if no others are in it."""
        subfolder, newest = self.folder / name, 0.0
        for path in sorted(subfolder.glob("*"), reverse=True):
            if _is_ours(path, _OUR_FILES[name]) and path.name not in (keep or ()):
                newest = max(newest, path.lstat().st_mtime)
                self._unlink(path)
        _remove_if_empty(subfolder)
        # Blender knows a loaded frame by its path and the whole second in which it was written.
        if name != SCENE and 0 < (rest_of_second := int(newest) + 1.02 - time.time()) < 2:
            time.sleep(rest_of_second)


@contextlib.contextmanager
def lock(
    folder: Path, patience: float = 0.0, reporter: Reporter | None = None
) -> Iterator[CacheWriter]:
    """Take a cache, or a folder that can become one, for this process alone.

    It waits for up to `patience` seconds for another to let go. With a `reporter`, the writer
    waits for files that other programs keep open; without one, it raises `HeldError`.
    """
    if problem := windows.folder_problem(folder, _LONGEST_NAME):
        raise InputError(f"cannot write to the cache {folder}: {problem}")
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
        yield CacheWriter(folder, reporter)
    finally:
        guard.release()


def free(folder: Path) -> None:
    """Delete a cache. Files that we did not write stay, and so do the folders that hold them."""
    cache.read_manifest(folder)
    with lock(folder) as writer:
        writer.delete_all()
    delete(folder / LOCK)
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
        if source.is_file() and not is_link(source):
            (target / name).parent.mkdir(parents=True, exist_ok=True)
            try:
                (target / name).hardlink_to(source)
            except OSError:  # another disk, or one that has no links
                with open_to_read(source) as original, atomic_writer(target / name) as file:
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
        if is_link(path) or (name == LOCK and path.exists() and _is_special(path)):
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
    # Windows also refuses while a program works in the folder. An empty one does no harm.
    if not is_link(folder):
        with contextlib.suppress(OSError):
            folder.rmdir()
