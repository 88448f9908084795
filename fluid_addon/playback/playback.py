"""Show a domain's bake."""

import contextlib
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from ...baking.cache.cache import (
    PARTICLES,
    VOLUME,
    WHITEWATER,
    Manifest,
    baked_frames,
    frame_path,
    read_manifest,
    size_on_disk,
)
from ...core import ply
from ...core.errors import InputError
from ...solvers.scene.method import Method
from .. import blend_paths, cache_folders, domains
from ..for_now import set_for_now
from . import floating, materials, outputs, placing, volume_sequence
from .mesh_filling import fill_mesh
from .playback_nodes import CAN_IMPORT, POINT_SIZE, Reel, update_tree


class Baked(NamedTuple):
    """What a domain's cache held when it was last looked at. The panel reads no files itself."""

    frames: range = range(0)
    reel: Reel | None = None  # None where there is no cache
    whitewater: Reel | None = None
    folder: Path = Path()
    loan: str = ""  # says whose the bake is, if it is not the domain's own
    size: int = 0  # bytes on the disk

    @property
    def liquid(self) -> Reel | None:
        return self.reel if self.reel and self.reel.stage != VOLUME else None


_baked: dict[int, Baked] = {}


def baked(domain: Any) -> Baked:
    return _baked.get(domain.session_uid, Baked())


def ensure_outputs(
    domain: Any, method: Method, has_color: bool = False, has_whitewater: bool = False
) -> None:
    """Make the objects that play a bake by this method."""
    if VOLUME in method.stages:
        outputs.ensure_volume(domain)
    else:
        _ensure_liquid(domain, has_color)
    for slot in outputs.WHITEWATER if has_whitewater and WHITEWATER in method.stages else ():
        outputs.ensure(domain, slot, slot)
    refresh(domain)


def restyle(domain: Any) -> None:
    """Show a newly chosen preset at once."""
    if outputs.modifier_of(domain, outputs.LIQUID) and domain.undertow.output.users_collection:
        reel = baked(domain).reel
        _ensure_liquid(domain, has_color=bool(reel and reel.has_color))
        refresh(domain)


def refresh(domain: Any) -> None:
    """Look at the cache again, and show what it holds now."""
    folder, manifest = cache_folders.folder_of(domain), None
    # With nothing to play, a bake or Free would say what is wrong with the folder.
    with contextlib.suppress(InputError):
        manifest = folder and read_manifest(folder)
    now = _look(domain, folder, manifest) if folder and manifest else Baked()
    _baked[domain.session_uid] = now
    for output in outputs.placeable(domain):
        if manifest:
            placing.settle(output, domain, manifest, _metres_per_unit(domain))
        elif not domain.undertow.cache_folder:
            placing.expect_first_bake(output)
    _play(domain, outputs.LIQUID, now.liquid or Reel())
    if (volume := outputs.volume_of(domain)) and not volume.data.library:
        if volume.data.users > 1 and domains.is_duplicate(domain, _volume_data):
            volume.data = volume.data.copy()
        volume_sequence.play(
            volume, now.reel if now.reel and not now.liquid else Reel(), now.folder
        )
    for slot, kind in outputs.WHITEWATER.items():
        _play(domain, slot, (now.whitewater or Reel())._replace(kind=kind))
    if manifest and not domain.library and not outputs.is_borrowed(domain, outputs.LIQUID):
        _move_floating_objects(domain, now.folder, manifest)
    for scene in () if CAN_IMPORT or not outputs.all_of(domain) else domain.users_scene:
        scene.render.use_lock_interface = True  # or the viewport reads the mesh as we fill it
        show_frame(domain, scene.frame_current)


def show_frame(domain: Any, frame: int) -> None:
    """Fill the meshes, where Geometry Nodes cannot."""
    now = baked(domain)
    for reel, slots in (now.liquid, [outputs.LIQUID]), (now.whitewater, list(outputs.WHITEWATER)):
        modifiers = filter(None, (outputs.modifier_of(domain, slot) for slot in slots))
        shown = [one.id_data for one in modifiers if one.show_viewport or one.show_render]
        content = None
        if shown and reel and reel.wet:
            number = min(max(frame - reel.start, 0), len(reel.wet) - 1) + 1
            with contextlib.suppress(OSError, InputError):  # a new bake is replacing the frames
                content = ply.read_frame(now.folder / reel.stage / f"{number:06}.ply")
        for output in shown:
            fill_mesh(output.data, content)


def pause(undo: contextlib.ExitStack, all_domains: list[Any]) -> None:
    """Load no frames for a while."""
    found = (outputs.modifier_of(domain, slot) for domain in all_domains for slot in outputs.SLOTS)
    for modifier in filter(None, found):
        set_for_now(undo, modifier, show_viewport=False, show_render=False)


def _ensure_liquid(domain: Any, has_color: bool) -> None:
    look = materials.look_for(domain.undertow.material.preset.lower(), has_color)
    outputs.ensure(domain, outputs.LIQUID, look)


def _play(domain: Any, slot: str, reel: Reel) -> None:
    def tree_of(one: Any) -> Any:
        return getattr(outputs.modifier_of(one, slot), "node_group", None)

    if not tree_of(domain) or tree_of(domain).library:
        return
    modifier = outputs.modifier_of(domain, slot)
    output = modifier.id_data
    if domains.is_duplicate(domain, tree_of):
        modifier.node_group, output.data = modifier.node_group.copy(), output.data.copy()
    update_tree(modifier.node_group, reel, output.active_material)
    if CAN_IMPORT and output.data.vertices:  # left there by an older Blender
        output.data.clear_geometry()


def _volume_data(domain: Any) -> Any:
    return getattr(outputs.volume_of(domain), "data", None)


def _move_floating_objects(domain: Any, folder: Path, manifest: Manifest) -> None:
    delay, unit = domain.undertow.playback_offset, _metres_per_unit(domain)
    # The keys stay as they are if the cache's scene is being written, or is not from Blender.
    with contextlib.suppress(InputError, OSError, LookupError, TypeError, AttributeError):
        floating.follow(
            domain, floating.read_keys(folder, delay, unit) if manifest.has_floating else {}
        )


def _metres_per_unit(domain: Any) -> float:
    return domains.metres_per_unit(next(iter(domain.users_scene), bpy.context.scene))


def _look(domain: Any, folder: Path, manifest: Manifest) -> Baked:
    settings, spacing = domain.undertow, manifest.particle_spacing

    def reel_of(stage: str, point_radius: float) -> Reel:
        frames = baked_frames(folder, manifest, stage)
        paths = (frame_path(folder, manifest, stage, frame) for frame in frames)
        return Reel(
            cache=blend_paths.for_reading(settings.cache_folder, folder),
            stage=stage,
            start=frames.start + settings.playback_offset,
            wet="".join("0" if stage != VOLUME and ply.is_empty(path) else "1" for path in paths),
            point_radius=point_radius,
            speed=manifest.speed,
            units_per_metre=1 / _metres_per_unit(domain),
            has_color=manifest.has_color and stage != WHITEWATER,
        )

    stage = (
        PARTICLES if settings.view == "PARTICLES" and manifest.has_surface else manifest.shown_stage
    )
    reel = reel_of(stage, POINT_SIZE * spacing / 2 if stage == PARTICLES else 0.0)
    radius = settings.whitewater.size * 2 * spacing
    whitewater = reel_of(WHITEWATER, radius) if manifest.has_whitewater else None
    lender = cache_folders.lender_of(domain)
    loan = f"This bake belongs to {lender}. Baking here leaves it alone." if lender else ""
    frames = range(manifest.start, manifest.start + len(reel.wet))
    return Baked(frames, reel, whitewater, folder, loan, size_on_disk(folder))
