"""From batches to blocks, by a formula. Nothing here knows a file."""
