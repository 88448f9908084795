"""Hong's FLIP on an octree whose cells follow the particles' sizes (chapter IV). Private."""
