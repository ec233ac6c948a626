"""The places where nodes run: this machine, Dask workers, and virtual time."""
