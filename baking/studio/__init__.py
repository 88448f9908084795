"""Work on many machines: farm jobs, a Dask cluster, and wedges. Private."""
