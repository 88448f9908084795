"""What every layer needs: errors, settings, files, grids and kernel compilation. Private."""
