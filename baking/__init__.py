"""Scene files, the cache, the stages of a bake and the command line. Private."""
