"""What every layer uses: blocks, batches, checks, seeds, threads and the compiled core."""
