"""Emission along normals and by weights. Only a scene that uses them imports this."""
