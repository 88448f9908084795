"""The alpha and beta meshes of Schechter 2013, chapter 4. Private."""
