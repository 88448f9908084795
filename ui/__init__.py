"""The panels, the status bar and the viewport's guides. They only draw. Private."""

import bpy

from . import guides, places, status_bar
from .bake_panel import BakePanel
from .domain_panels import CachePanel, DomainPanel, SolverPanel, SurfacePanel
from .feature_panels import AttributesPanel, ForcesPanel, LiquidPanel, WhitewaterPanel
from .messages import MessagesPopover
from .object_panel import ObjectPanel
from .smoke_panels import SmokePanel, TurbulencePanel

PANELS = (
    BakePanel,
    ObjectPanel,
    DomainPanel,
    LiquidPanel,
    SmokePanel,
    TurbulencePanel,
    ForcesPanel,
    SurfacePanel,
    AttributesPanel,
    WhitewaterPanel,
    SolverPanel,
    CachePanel,
)
_register_panels, _unregister_panels = bpy.utils.register_classes_factory(
    (MessagesPopover, *places.in_both_places(PANELS))
)


def register() -> None:
    _register_panels()
    status_bar.register()
    guides.register()


def unregister() -> None:
    guides.unregister()
    status_bar.unregister()
    _unregister_panels()
