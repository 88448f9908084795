"""Decide what a bake has to do, given what its cache already holds. Nothing is written here."""

import dataclasses
from dataclasses import dataclass

from ..core.errors import InputError
from ..core.limits import MOST_FRAMES
from ..core.settings import to_table
from ..core.types import Array
from ..surfacing.settings import SurfaceSettings
from . import fingerprint
from .cache import MANIFEST, PARTICLES, SURFACE, Manifest, read_manifest
from .cache_writer import CacheWriter
from .scene import Scene


class ChangedError(InputError):
    """The cache holds another simulation than the scene's."""

    def __init__(self, change: str) -> None:
        super().__init__(f"{change} since the cache was baked; --restart replaces the cache")
        self.change = change


@dataclass
class Plan:
    manifest: Manifest
    to_simulate: set[int]
    to_mesh: set[int]
    checkpoint: dict[str, Array] | None = None
    discards_results: bool = False
    discards_surfaces: bool = False
    records_scene: bool = True


def make_plan(scene: Scene, writer: CacheWriter, *, restart: bool, simulate: bool) -> Plan:
    """With `simulate` off, only the frames that have particles are meshed."""
    time, wanted = scene.time, set(scene.time.frames)
    fingerprints = {
        "simulate": fingerprint.simulation_inputs(scene),
        SURFACE: to_table(scene.surface),
    }
    speed, spacing = scene.clock.speed(time.start), scene.domain.particle_spacing
    manifest = Manifest(time.start, time.end, time.fps, speed, spacing, fingerprints)
    stored = read_manifest(writer.folder) if (writer.folder / MANIFEST).exists() else None
    simulated = writer.whole_frames(stored, PARTICLES) if stored and not restart else set()
    if not stored or not simulated:
        if not simulate:
            raise InputError(f"{writer.folder} has no particles to mesh; bake it first")
        return Plan(
            manifest, wanted, wanted if manifest.has_surface else set(), discards_results=True
        )

    checkpoint = writer.read_checkpoint()
    if checkpoint and not stored.start <= checkpoint["frame"] <= stored.start + MOST_FRAMES:
        checkpoint = None
    resumes_from = int(checkpoint["frame"]) if checkpoint else time.start - 1
    last_simulated = max(*simulated, resumes_from)
    inputs = stored.fingerprints["simulate"]
    if change := fingerprint.first_change(inputs, scene, min(last_simulated, time.end)):
        raise ChangedError(change)
    is_shortened = time.end < last_simulated
    if is_shortened:  # the later frames stay, and so does the record of what made them
        kept = fingerprints | {"simulate": inputs}
        manifest = dataclasses.replace(stored, fingerprints=kept)

    missing = wanted - (simulated & writer.stats.keys()) if simulate else set()
    to_simulate = _leading_up_to(missing, time.start, resumes_from)
    # A setting that is newer than the cache had its default.
    is_remesh = to_table(SurfaceSettings()) | stored.fingerprints[SURFACE] != fingerprints[SURFACE]
    meshed = set() if is_remesh else writer.whole_frames(stored, SURFACE)
    to_mesh = to_simulate | (simulated - meshed) if manifest.has_surface else set()
    return Plan(
        manifest,
        to_simulate,
        to_mesh,
        checkpoint,
        discards_surfaces=is_remesh,
        records_scene=not is_shortened,
    )


def _leading_up_to(missing: set[int], start: int, checkpoint: int) -> set[int]:
    """The missing frames, and those between them and the start or the checkpoint before them."""
    before = max((frame for frame in missing if frame <= checkpoint), default=start - 1)
    after = max(missing, default=checkpoint)
    return {*range(start, before + 1), *range(checkpoint + 1, after + 1)}
