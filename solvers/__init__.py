"""The solvers, and the stages that they share. Private."""
