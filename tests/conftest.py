import pytest
import undertow


@pytest.fixture
def blender():
    """Real bpy, with an empty file and the add-on enabled."""
    import bpy

    bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    undertow.register()
    yield bpy
    undertow.unregister()


@pytest.fixture
def domain(blender):
    """The domain that Quick Liquid puts round a ball named Sphere, small enough to bake at once."""
    blender.ops.mesh.primitive_uv_sphere_add(radius=0.25, location=(1, 2, 3))
    blender.ops.undertow.quick_liquid()
    blender.context.scene.frame_end = 6
    domain = blender.data.objects["Liquid Domain"]
    domain.undertow.domain.resolution = 16
    return domain
