"""Smoothed particle hydrodynamics: the stages that its solvers share, and DFSPH. Private."""
