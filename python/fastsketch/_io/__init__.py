"""From bytes and containers to batches. Nothing here knows a formula."""
