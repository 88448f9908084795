"""The Blender side: properties, scene export, the bake process and playback. Private.

Blender's own process never imports numba: all simulation happens in a child process.
"""


def register() -> None:
    from . import handlers, properties

    properties.register()
    handlers.register()


def unregister() -> None:
    from . import handlers, properties

    handlers.unregister()
    properties.unregister()
