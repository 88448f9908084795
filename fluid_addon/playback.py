"""The object that shows a domain's bake."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import bpy

from ..baking.cache import PARTICLES, SURFACE, baked_frames, frame_path, read_manifest
from ..core import ply
from ..core.errors import InputError
from . import cache_folders, domains, materials
from .playback_handler import fill_mesh
from .playback_nodes import CAN_IMPORT, Reel, update_tree

_MODIFIER = "Undertow"
_POINT_RADIUS = 0.35  # of the particle spacing: small enough to tell points apart


class Baked(NamedTuple):
    """What a domain's cache held when it was last looked at. The panel reads no files itself."""

    frames: range = range(0)
    reel: Reel | None = None  # None where there is no cache
    files: Path | None = None  # the reel's folder, in full
    loan: str = ""  # says whose the bake is, if it is not the domain's own


_baked: dict[int, Baked] = {}


def baked(domain: Any) -> Baked:
    return _baked.get(domain.session_uid, Baked())


def ensure_output(domain: Any) -> Any:
    """The domain's liquid object. It is made if it was deleted, or if it is another domain's."""
    output = domain.undertow.output
    if not output or not output.users_collection or not _owns_output(domain):
        name = f"{domain.name.replace(' Domain', '')} Surface"
        output = domain.undertow.output = bpy.data.objects.new(name, bpy.data.meshes.new(name))
        domain.users_collection[0].objects.link(output)
        output.lock_location = output.lock_rotation = output.lock_scale = (True,) * 3
        # A slot of the object outlives the geometry, so the artist can swap the material as usual.
        output.data.materials.append(None)
        output.material_slots[0].link = "OBJECT"
        output.material_slots[0].material = materials.water()
    if _MODIFIER not in output.modifiers:
        output.modifiers.new(_MODIFIER, "NODES")
    if not output.modifiers[_MODIFIER].node_group:
        tree = bpy.data.node_groups.new(f"{output.name} Playback", "GeometryNodeTree")
        output.modifiers[_MODIFIER].node_group = tree
    refresh(domain)
    return output


def refresh(domain: Any) -> None:
    """Look at the cache again, and show what it holds now."""
    now = _baked[domain.session_uid] = _look(domain)
    modifier = _modifier(domain)
    if not modifier or not modifier.node_group or modifier.node_group.library:
        return
    output = domain.undertow.output
    if domains.is_duplicate(domain, lambda one: getattr(_modifier(one), "node_group", None)):
        modifier.node_group, output.data = modifier.node_group.copy(), output.data.copy()
    update_tree(modifier.node_group, now.reel or Reel(), output.active_material)
    if not CAN_IMPORT:
        for scene in domain.users_scene:
            scene.render.use_lock_interface = True  # or the viewport reads the mesh as we fill it
            show_frame(domain, scene.frame_current)
    elif output.data.vertices:  # left there by an older Blender
        output.data.clear_geometry()


def show_frame(domain: Any, frame: int) -> None:
    """Fill the liquid's mesh, where Geometry Nodes cannot."""
    modifier, (_, reel, files, _) = _modifier(domain), baked(domain)
    if not modifier or not (modifier.show_viewport or modifier.show_render):
        return
    content = None
    if reel and reel.wet and files:
        number = min(max(frame - reel.start, 0), len(reel.wet) - 1) + 1
        with contextlib.suppress(OSError, InputError):  # a new bake is replacing the frames
            content = ply.read_frame(files / f"{number:06}.ply")
    fill_mesh(domain.undertow.output.data, content)


@contextlib.contextmanager
def paused(all_domains: list[Any]) -> Iterator[None]:
    """Load no frames for a while."""
    modifiers = filter(None, map(_modifier, all_domains))
    shown = [(modifier, modifier.show_viewport, modifier.show_render) for modifier in modifiers]
    for modifier, _, _ in shown:
        modifier.show_viewport = modifier.show_render = False
    try:
        yield
    finally:
        for modifier, in_viewport, in_render in shown:
            modifier.show_viewport, modifier.show_render = in_viewport, in_render


def _owns_output(domain: Any) -> bool:
    """A duplicated domain points at its original's liquid, until it is baked itself."""
    return not domains.is_duplicate(domain, lambda one: one.undertow.output)


def _modifier(domain: Any) -> Any:
    output = domain.undertow.output
    return output.modifiers.get(_MODIFIER) if output and _owns_output(domain) else None


def _look(domain: Any) -> Baked:
    folder = cache_folders.folder_of(domain)
    if folder is None:
        return Baked()
    try:
        manifest = read_manifest(folder)
    except InputError:  # nothing to play; a bake or Free would say what is wrong with the folder
        return Baked()
    shows_points = domain.undertow.view == "PARTICLES" or not manifest.has_surface
    stage = PARTICLES if shows_points else SURFACE
    frames = baked_frames(folder, manifest, stage)
    scene = next(iter(domain.users_scene), bpy.context.scene)
    paths = (frame_path(folder, manifest, stage, frame) for frame in frames)
    reel = Reel(
        folder=domain.undertow.cache_folder.rstrip("/\\") + f"/{stage}/",
        start=frames.start + domain.undertow.playback_offset,
        wet="".join("0" if ply.is_empty(path) else "1" for path in paths),
        point_radius=_POINT_RADIUS * manifest.particle_spacing if shows_points else 0.0,
        speed=manifest.speed,
        units_per_metre=1 / domains.metres_per_unit(scene),
    )
    lender = cache_folders.lender_of(domain)
    loan = f"This bake belongs to {lender}. Baking here leaves it alone." if lender else ""
    return Baked(frames, reel, folder / stage, loan)
