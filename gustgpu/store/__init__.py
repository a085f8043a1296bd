"""The Zarr stores: their format, and how they are written and read. See docs/store.md."""
