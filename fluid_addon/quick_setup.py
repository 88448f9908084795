"""From a selection to a scene that can be baked."""

from typing import Any

import numpy as np

from ..core.errors import InputError
from ..geometry.mesh import box
from ..geometry.motion import euler_rotation
from ..solvers.methods import registry
from ..solvers.scene.method import VOLUME, Method
from . import domains, roles
from .export.members import Member, members_of
from .fitting.extents import turn_of_pool
from .fitting.fitting import all_shown, room_for
from .new_data import add_object, new_mesh
from .playback import playback

SMOKE = next(one for one in registry.METHODS.values() if VOLUME in one.stages)


def quick_liquid(context: Any, role: str) -> None:
    """Give `role` to the selected meshes that have none, and put a domain round them if needed."""
    method = registry.DEFAULT
    selected = _give_role(context, role, method.fluid)
    domain = _domain_round(selected, context.scene, method) or _add_domain(
        selected, method, context
    )
    has_color = any(one.has_color for one in members_of(domain, context))
    playback.ensure_outputs(domain, method, has_color)


def quick_smoke(context: Any, role: str) -> None:
    """As `quick_liquid`. A new domain has a floor, and is open on its other sides."""
    selected = _give_role(context, role, SMOKE.fluid)
    if not (domain := _domain_round(selected, context.scene, SMOKE)):
        domain = _add_domain(selected, SMOKE, context)
        domain.undertow.solver.method = SMOKE.name.upper()
        domain.undertow.domain.open = {"X-", "X+", "Y-", "Y+", "Z+"}
    playback.ensure_outputs(domain, SMOKE)


def _give_role(context: Any, role: str, fluid: str) -> list[Any]:
    """Returns the selected objects that have a role then."""
    players = roles.players_in(context.scene)
    refusals = []
    for obj in context.selected_objects:
        if obj.undertow.role == "NONE":
            if refusal := roles.refusal_of(obj, role, players):
                refusals.append(refusal)
            else:
                obj.undertow.role = role
    selected = [obj for obj in context.selected_objects if obj.undertow.role != "NONE"]
    if not selected:
        raise InputError("; ".join([f"select a mesh to turn into {fluid}", *refusals]))
    context.view_layer.update()
    return selected


def _domain_round(objects: list[Any], scene: Any, method: Method) -> Any:
    bounds = np.concatenate([domains.world_bounds(obj) for obj in objects])
    for domain in domains.domains_in(scene.objects):
        low, high = domains.world_bounds(domain)
        if (
            (low <= bounds.max(axis=0)).all()
            and (bounds.min(axis=0) <= high).all()
            and domains.method_of(domain).fluid == method.fluid
        ):
            return domain
    return None


def _add_domain(selected: list[Any], method: Method, context: Any) -> Any:
    """Round the selected emitters, and whatever else with a role is near them."""
    taking_part = [
        obj for obj in context.scene.objects if obj.undertow.role not in ("NONE", "DOMAIN")
    ]
    sources = [obj for obj in selected if Member(obj).is_emitter] or selected
    emitters = [Member(obj) for obj in sources]
    others = [Member(obj) for obj in taking_part if obj not in sources]
    turn = 0.0 if method is SMOKE else turn_of_pool(emitters, context)
    axes = euler_rotation((0.0, 0.0, turn))
    with all_shown(context):
        low, high = room_for(emitters, others, method, axes, context).box
    half = (high - low) / 2
    mesh = new_mesh(f"{method.fluid.title()} Domain", box(-half, half))
    domain = add_object(context.collection, mesh.name, mesh)
    domain.location, domain.rotation_euler.z = axes @ (low + half), np.radians(turn)
    domain.undertow.role = "DOMAIN"
    context.view_layer.update()
    return domain
