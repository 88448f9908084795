"""Meshes, their motion and their level sets. Private."""
