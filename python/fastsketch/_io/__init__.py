"""From bytes and containers to batches. Nothing here knows a formula.

`containers.open_reader` is the door. For files, `paths` and `folders` find the `locations` of the
bytes, and the table in `formats` says which `DataFile` reads each.
"""
