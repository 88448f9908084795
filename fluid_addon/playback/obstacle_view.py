"""The object that shows a domain's obstacles as the solver sees them."""

from typing import Any

import bpy

from ...core.ply import Frame
from .. import domains
from . import placing
from .mesh_filling import fill_mesh

_MATERIAL = "Undertow Obstacles"


def shown(domain: Any) -> Any:
    """The object, or None."""
    view = domain.undertow.obstacle_view
    return view if view and view.users_collection else None


def show(domain: Any, content: Frame, frame: int) -> None:
    hide(domain)
    name = f"Simulated Obstacles, Frame {frame}"
    view = domain.undertow.obstacle_view = bpy.data.objects.new(name, bpy.data.meshes.new(name))
    scene = domain.users_scene[0]
    positions = content.positions / domains.metres_per_unit(scene)
    fill_mesh(view.data, content._replace(positions=positions))
    placing.go_with(view, domain)
    view.hide_render = view.hide_select = True
    material = bpy.data.materials.get(_MATERIAL) or bpy.data.materials.new(_MATERIAL)
    material.diffuse_color = (1.0, 0.35, 0.1, 0.6)
    view.data.materials.append(material)
    scene.collection.objects.link(view)


def hide(domain: Any) -> None:
    if view := domain.undertow.obstacle_view:
        mesh = view.data
        bpy.data.objects.remove(view)
        if mesh and not mesh.users:
            bpy.data.meshes.remove(mesh)
