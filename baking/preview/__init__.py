"""Pictures of a cache, drawn without Blender. Private."""
