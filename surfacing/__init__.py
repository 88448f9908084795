"""Particles to a closed triangle mesh. Private."""
