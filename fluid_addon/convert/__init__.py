"""Turn a set-up for Blender's own fluid, Mantaflow, into ours. Its own settings are only read."""
