"""Decide what a bake has to do, given what its cache already holds. Nothing is written here."""

import dataclasses
import itertools
from dataclasses import dataclass

from ..core.errors import InputError
from ..core.limits import MOST_FRAMES
from ..core.settings import to_table
from ..core.types import Array
from ..solvers.methods import floating_items
from ..solvers.settings import Attributes
from ..solvers.whitewater.settings import WhitewaterSettings
from ..surfacing.settings import SurfaceSettings
from . import fingerprint
from .cache import MANIFEST, PARTICLES, SURFACE, WHITEWATER, Manifest, read_manifest
from .cache_writer import CacheWriter
from .scene import Scene

# A setting that is newer than a cache had its default.
_DEFAULTS = {
    SURFACE: to_table(SurfaceSettings()) | Attributes().of_surface(),
    WHITEWATER: to_table(WhitewaterSettings()),
}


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
    to_whiten: set[int]  # the frames that need whitewater
    checkpoint: dict[str, Array] | None = None
    discards_results: bool = False
    discarded_stages: tuple[str, ...] = ()
    records_scene: bool = True

    @property
    def frames(self) -> list[int]:
        return sorted(self.to_simulate | self.to_mesh | self.to_whiten)


def make_plan(scene: Scene, writer: CacheWriter, *, restart: bool, simulate: bool) -> Plan:
    """With `simulate` off, only the frames that have particles are meshed and get whitewater."""
    time, wanted = scene.time, set(scene.time.frames)
    fingerprints = {
        "simulate": fingerprint.simulation_inputs(scene),
        SURFACE: to_table(scene.surface) | scene.attributes.of_surface(),
        WHITEWATER: to_table(
            scene.whitewater if scene.whitewater.enabled else WhitewaterSettings()
        ),
    }
    speed, spacing = scene.clock.speed(time.start), scene.domain.particle_spacing
    manifest = Manifest(time.start, time.end, time.fps, speed, spacing, fingerprints)
    stored = read_manifest(writer.folder) if (writer.folder / MANIFEST).exists() else None
    simulated = writer.whole_frames(stored, PARTICLES) if stored and not restart else set()
    if not stored or not simulated:
        if not simulate:
            raise InputError(f"{writer.folder} has no particles; bake it first")
        to_mesh = wanted if manifest.has_surface else set()
        to_whiten = wanted if manifest.has_whitewater else set()
        return Plan(manifest, wanted, to_mesh, to_whiten, discards_results=True)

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

    floating = len(floating_items(scene))
    recorded = {
        frame for frame, row in writer.stats.items() if len(row.get("floating", [])) == floating
    }
    missing = wanted - (simulated & recorded) if simulate else set()
    if floating:  # the later stages need to know where they were
        simulated &= recorded
    to_simulate = _leading_up_to(missing, time.start, resumes_from)
    changed = tuple(
        stage
        for stage, defaults in _DEFAULTS.items()
        if defaults | stored.fingerprints.get(stage, {}) != fingerprints[stage]
    )
    meshed, whitened = (
        set() if stage in changed else writer.whole_frames(stored, stage) for stage in _DEFAULTS
    )
    to_mesh = to_simulate | (simulated - meshed) if manifest.has_surface else set()
    # Each frame of whitewater comes from the one before, so it ends at the first gap.
    present = simulated | to_simulate
    unbroken = set(itertools.takewhile(present.__contains__, itertools.count(time.start)))
    to_whiten = (
        (unbroken - whitened) | (unbroken & to_simulate) if manifest.has_whitewater else set()
    )
    return Plan(
        manifest,
        to_simulate,
        to_mesh,
        to_whiten,
        checkpoint,
        discarded_stages=changed,
        records_scene=not is_shortened,
    )


def _leading_up_to(missing: set[int], start: int, checkpoint: int) -> set[int]:
    """The missing frames, and those between them and the start or the checkpoint before them."""
    before = max((frame for frame in missing if frame <= checkpoint), default=start - 1)
    after = max(missing, default=checkpoint)
    return {*range(start, before + 1), *range(checkpoint + 1, after + 1)}
