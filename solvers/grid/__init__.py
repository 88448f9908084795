"""Stages of solvers that use a staggered grid. Private."""
