import time

import bpy
import numpy as np
import undertow
from undertow.fluid_addon import cache_folders
from undertow.fluid_addon.export import changes
from undertow.fluid_addon.export.export import export_scene
from undertow.fluid_addon.jobs import jobs


def the_domain():
    """Looked up afresh, because loading a file and undo make old references invalid."""
    return bpy.data.objects["Liquid Domain"]


def add_cube(role, name="Cube", size=0.3, location=(1.2, 2, 2.6)):
    bpy.ops.mesh.primitive_cube_add(size=size, location=location)
    cube = bpy.context.object
    cube.name, cube.undertow.role = name, role
    return cube


def add_grid(role, name="Grid", cuts=4):
    bpy.ops.mesh.primitive_grid_add(x_subdivisions=cuts, y_subdivisions=cuts, size=1)
    grid = bpy.context.object
    grid.name, grid.undertow.role = name, role
    return grid


def add_nodes(obj):
    """An empty tree of Geometry Nodes, with the sockets at its start and at its end."""
    tree = bpy.data.node_groups.new("Nodes", "GeometryNodeTree")
    for side in "INPUT", "OUTPUT":
        tree.interface.new_socket("Geometry", in_out=side, socket_type="NodeSocketGeometry")
    obj.modifiers.new("Nodes", "NODES").node_group = tree
    start, end = tree.nodes.new("NodeGroupInput"), tree.nodes.new("NodeGroupOutput")
    return tree, start.outputs[0], end.inputs[0]


def key(owner, path, values):
    for frame, value in values.items():
        setattr(owner, path, value)
        owner.keyframe_insert(path, frame=frame)


def export(domain, folder):
    return undertow.load_scene(export_scene(domain, bpy.context, folder))


def exported(domain, folder, name):
    return next(item for item in export(domain, folder).objects if item.settings.name == name)


def cache_of(domain):
    return undertow.open_cache(cache_folders.folder_of(domain))


def shown_mesh(domain, frame):
    bpy.context.scene.frame_set(frame)
    return domain.undertow.output.evaluated_get(bpy.context.evaluated_depsgraph_get()).data


def read(collection, name):
    values = np.empty(3 * len(collection), np.float32)
    collection.foreach_get(name, values)
    return values.reshape(-1, 3)


def shows(domain, frame, baked_frame=None):
    """Whether Blender shows exactly the cache's surface."""
    expected = cache_of(domain).surface(frame if baked_frame is None else baked_frame).positions
    return np.array_equal(read(shown_mesh(domain, frame).vertices, "co"), expected)


def shown_points(obj, frame, name="position"):
    """An attribute of the point cloud that an object shows."""
    bpy.context.scene.frame_set(frame)
    for one in bpy.context.evaluated_depsgraph_get().object_instances:
        if one.parent and one.parent.original == obj:
            values = one.object.data.attributes[name].data
            return (
                np.array([item.value for item in values])
                if name == "radius"
                else read(values, "vector")
            )
    return np.zeros((0, 3))


def notice_of_change(domain):
    bpy.context.view_layer.update()
    changes.look()
    return changes.change_of(domain)


def poll_until(condition):
    """Do what Blender's event loop does with our timer."""
    for _ in range(6000):
        is_called_again = jobs.poll_all() is not None
        assert is_called_again or not jobs.busy_domains()
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError
