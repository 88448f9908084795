"""Ghost SPH. Private."""
