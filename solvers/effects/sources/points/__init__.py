"""Emission from points. Only a scene that has a point cloud imports this."""
