"""Choose an object's kind of emitter and of inflow. The rarer ones are imported only if used."""

from ...scene.obstacles import Obstacles
from ...scene.setup import SceneObject, Setup
from .emitter import Emitter
from .inflow import FillingInflow, Inflow, MeteredInflow, SampledInflow


def create_emitters(
    role: str, setup: Setup, obstacles: Obstacles, *, is_gas: bool
) -> list[Emitter]:
    return [_kind_of(item)(item, setup, obstacles, is_gas=is_gas) for item in setup.with_role(role)]


def create_inflow(emitter: Emitter) -> Inflow:
    """What pours an emitter's liquid."""
    item = emitter.item
    is_metered = item.settings.flow_rate is not None or "flow_rate" in item.tracks
    if item.has_points:
        from .points.inflows import create_point_inflow

        return create_point_inflow(emitter, is_metered)
    filling = SampledInflow if emitter.setup.method.is_sampled else FillingInflow
    plain = MeteredInflow(emitter) if is_metered else filling(emitter)
    if _varies_over_surface(item):
        from .surface.inflows import create_surface_inflow

        return create_surface_inflow(emitter, plain)
    return plain


def _kind_of(item: SceneObject) -> type[Emitter]:
    if item.has_points:
        from .points.emitter import PointEmitter

        return PointEmitter
    if _varies_over_surface(item):
        from .surface.emitter import SurfaceEmitter

        return SurfaceEmitter
    return Emitter


def _varies_over_surface(item: SceneObject) -> bool:
    return (
        bool(item.is_weighted or item.settings.normal_velocity) or "normal_velocity" in item.tracks
    )
