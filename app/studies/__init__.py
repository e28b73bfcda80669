"""Studies in the background, on local workers or on Dask."""
