"""Read a cache folder. docs/cache.md describes the format."""

import contextlib
import dataclasses
import hashlib
import json
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import npy, ply, vdb
from ...core.errors import InputError
from ...core.files import MissingError, read_bytes
from ...core.limits import MOST_TEXT_BYTES
from ...core.paths import user_path
from ...core.types import Transform
from ...solvers.methods import registry
from ...solvers.scene.method import FLOW, PARTICLES, SURFACE, VOLUME, WHITEWATER, Method
from ...solvers.scene.settings import LAST_FRAME

FORMAT, VERSION = "undertow-cache", 1
MANIFEST, STATS, CHECKPOINT, LOCK = "manifest.json", "stats.jsonl", "checkpoint.npz", "bake.lock"
OWNER = "owner.txt"
PENDING_STATS = "stats.pending.jsonl"  # stands in while another program keeps `STATS` open
SCENE, MARKERS = "scene", "markers.npz"
SIMULATE = "simulate"  # the stage that gives a method's own outputs


class Format(NamedTuple):
    suffix: str
    write: Callable[[Path, Any], None]
    is_whole: Callable[[Path], bool]

    @property
    def file_name(self) -> re.Pattern[str]:
        return re.compile("[0-9]{6}" + re.escape(self.suffix))


_PLY = Format(".ply", ply.write_frame, ply.is_whole)
# The folders of frames. Each comes after those that it is made from.
STAGES = {
    PARTICLES: _PLY,
    FLOW: Format(".npy", npy.write, npy.is_whole),
    SURFACE: _PLY,
    WHITEWATER: _PLY,
    VOLUME: Format(".vdb", vdb.write, vdb.is_whole),
}


@dataclass(frozen=True)
class Manifest:
    start: int
    end: int
    fps: float
    speed: float
    particle_spacing: float
    fingerprints: dict[str, Any]  # the inputs of each stage

    @property
    def method(self) -> Method:
        match self.fingerprints[SIMULATE].get("solver.method"):
            case [[self.start, name]]:
                return registry.named_or_default(name)
        return registry.DEFAULT

    @property
    def identity(self) -> str:
        """It stays as a bake is resumed, extended or remeshed, and differs for another set-up."""
        firsts = {key: changes[0] for key, changes in self.fingerprints[SIMULATE].items()}
        return hashlib.sha256(json.dumps(firsts, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def box(self) -> list[float]:
        """The domain's minimum, maximum and rotation, as nine numbers; none if one is missing."""
        inputs = {"domain.rotation": [[self.start, [0.0] * 3]]} | self.fingerprints[SIMULATE]
        match [inputs.get(f"domain.{key}") for key in ("min", "max", "rotation")]:
            case [[_, [*low]]], [[_, [*high]]], [[_, [*turn]]]:
                numbers = low + high + turn
                if len(numbers) == 9 and all(map(_is_number, numbers)):
                    return [float(one) for one in numbers]
        return []

    @property
    def has_surface(self) -> bool:
        return SURFACE in self.later_stages

    @property
    def has_whitewater(self) -> bool:
        return WHITEWATER in self.later_stages

    @property
    def later_stages(self) -> list[str]:
        """Those in use that can run again without simulating."""
        is_on = {
            SURFACE: self.fingerprints[SURFACE]["method"] != "none",
            WHITEWATER: self.fingerprints.get(WHITEWATER, {}).get("enabled") is True,
        }
        return [stage for stage in self.method.stages if is_on.get(stage, True)]

    @property
    def shown_stage(self) -> str:
        return next((one for one in (VOLUME, SURFACE) if one in self.later_stages), PARTICLES)

    @property
    def has_color(self) -> bool:
        return self._has_object_with("color")

    @property
    def has_floating(self) -> bool:
        return self._has_object_with("density")

    def _has_object_with(self, setting: str) -> bool:
        return any(key.endswith(f"].{setting}") for key in self.fingerprints[SIMULATE])

    def encode(self) -> bytes:
        document = {"format": FORMAT, "version": VERSION} | vars(self)
        return json.dumps(document, ensure_ascii=False).encode()


class Cache:
    """The frames of a bake. Frames go by the scene's own numbers."""

    def __init__(self, folder: Path, manifest: Manifest) -> None:
        self.folder, self._manifest = folder, manifest

    @property
    def frames(self) -> range:
        """The frames that are baked without a gap, from the first on."""
        return baked_frames(self.folder, self._manifest, self._manifest.shown_stage)

    def particles(self, frame: int) -> ply.Frame:
        """`positions` (n, 3) in metres and `velocities` (n, 3) in m/s."""
        return self._read(PARTICLES, frame)

    def surface(self, frame: int) -> ply.Frame:
        """`positions` and `velocities` of the vertices, and `triangles` (m, 3)."""
        return self._read(SURFACE, frame)

    def whitewater(self, frame: int) -> ply.Frame:
        """`positions`, `velocities`, and the `attributes` kind and life."""
        return self._read(WHITEWATER, frame)

    def stats(self) -> list[dict[str, Any]]:
        """The lines of stats.jsonl."""
        return list(read_stats(self.folder).values())

    def _read(self, stage: str, frame: int) -> ply.Frame:
        try:
            return ply.read_frame(frame_path(self.folder, self._manifest, stage, frame))
        except OSError:
            raise InputError(f"{self.folder} has no {stage} for frame {frame}") from None


def open_cache(folder: str | os.PathLike[str]) -> Cache:
    """Open a cache for reading, also while it is being baked. Raises `InputError` if it is none."""
    path = user_path(folder)
    return Cache(path, read_manifest(path))


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not os.path.lexists(path):
        raise InputError(f"{folder} is not an Undertow cache: it has no {MANIFEST}")
    return decode_manifest(read_bytes(path, MOST_TEXT_BYTES), path)


def decode_manifest(content: bytes, path: Path) -> Manifest:
    folder = path.parent
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"cannot read {path}: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{folder} is not an Undertow cache: its {MANIFEST} is another program's")
    if document.get("version") != VERSION:
        raise InputError(
            f"{folder} has cache format {document.get('version')!r}, and this Undertow reads "
            f"format {VERSION}; update Undertow"
        )
    match document:
        case {
            "start": int(start),
            "end": int(end),
            "fps": fps,
            "speed": speed,
            "particle_spacing": spacing,
            "fingerprints": {"simulate": dict(inputs), "surface": {"method": str()}},
        } if (
            -LAST_FRAME <= start <= end <= LAST_FRAME
            and _are_amounts(fps, speed, spacing)
            and all(map(_is_track, inputs.values()))
            and all(isinstance(one, dict) for one in document["fingerprints"].values())
        ):
            return Manifest(*(document[field.name] for field in dataclasses.fields(Manifest)))
    raise InputError(f"{path} is damaged: an entry is missing or of the wrong type")


def _are_amounts(*values: Any) -> bool:
    return all(isinstance(value, int | float) and 0 <= value < 1e100 for value in values)


def _are_poses(poses: Any) -> bool:
    return isinstance(poses, list) and all(map(_is_pose, poses))


def _is_pose(pose: Any) -> bool:
    match pose:
        case {"name": str(), "matrix": list(numbers)} if len(numbers) == 12:
            return all(map(_is_number, numbers))
    return False


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and abs(value) < 1e100


def matrix_of(pose: dict[str, Any]) -> Transform:
    """That of an entry of a row's "floating"."""
    return np.array([*pose["matrix"], 0, 0, 0, 1], float).reshape(4, 4)


def _is_track(changes: Any) -> bool:
    return bool(isinstance(changes, list) and changes) and all(
        isinstance(change, list) and len(change) == 2 and isinstance(change[0], int)
        for change in changes
    )


def frame_path(folder: Path, manifest: Manifest, stage: str, frame: int) -> Path:
    return folder / stage / f"{frame - manifest.start + 1:06}{STAGES[stage].suffix}"


def frames_in(folder: Path, manifest: Manifest, stage: str) -> set[int]:
    """The frames for which a stage has a file."""
    name = STAGES[stage].file_name
    try:
        paths = [path for path in (folder / stage).glob("*") if name.fullmatch(path.name)]
    except FileNotFoundError:  # a new bake has just deleted the folder
        return set()
    return {int(path.stem) + manifest.start - 1 for path in paths}


def baked_frames(folder: Path, manifest: Manifest, stage: str) -> range:
    """The frames that a stage has without a gap, from the first on."""
    present, end = frames_in(folder, manifest, stage), manifest.start
    while end in present:
        end += 1
    return range(manifest.start, end)


def size_on_disk(folder: Path) -> int:
    """The bytes of a cache's files. A running bake may rename or delete any while we look."""
    total = 0
    for part in folder, *(folder / name for name in (SCENE, *STAGES)):
        with contextlib.suppress(OSError), os.scandir(part) as entries:
            for entry in entries:
                with contextlib.suppress(OSError):
                    total += entry.stat().st_size if entry.is_file() else 0
    return total


def spread(frames: Sequence[int], most: int) -> list[int]:
    """Up to so many, evenly from the first to the last."""
    places = np.linspace(0, len(frames) - 1, min(most, len(frames)))
    return [frames[round(place)] for place in places]


def read_stats(folder: Path) -> dict[int, dict[str, Any]]:
    """The statistics by frame. Damaged lines are left out, and a bake then redoes their frames."""
    rows = {}
    # In this order, because a bake deletes the pending file after it has written the other.
    for line in _lines(folder / PENDING_STATS) + _lines(folder / STATS):
        try:
            row = json.loads(line)
        except (ValueError, RecursionError):
            continue
        match row:
            case {
                "frame": int(frame),
                "steps": int(steps),
                "particles": int(count),
                "volume": volume,
                "seconds": dict(seconds),
            } if _are_amounts(steps, count, volume, *seconds.values()) and _are_poses(
                row.get("floating", [])
            ):
                rows[frame] = row
    return dict(sorted(rows.items()))


def _lines(path: Path) -> list[bytes]:
    """None are in a file that is missing, as it may become at any moment of a bake."""
    try:
        return read_bytes(path, MOST_TEXT_BYTES).splitlines()
    except MissingError:
        return []
