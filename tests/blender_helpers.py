import time

import bpy
import numpy as np
import undertow
from undertow.fluid_addon import cache_folders, jobs


def the_domain():
    """Looked up afresh, because loading a file and undo make old references invalid."""
    return bpy.data.objects["Liquid Domain"]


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


def poll_until(condition):
    """Do what Blender's event loop does with our timer."""
    for _ in range(6000):
        jobs.poll_all()
        if condition():
            return
        time.sleep(0.05)
    raise TimeoutError
