"""The door: each call checks its options, opens a source and runs a model."""
