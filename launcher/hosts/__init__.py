"""The machines that run nodes: this one, and Dask workers."""
