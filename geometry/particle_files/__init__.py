"""Read particles that other programs wrote. Private."""
