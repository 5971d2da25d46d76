"""The covariances that all models share."""
