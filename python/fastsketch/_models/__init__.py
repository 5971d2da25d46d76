"""Models: each asks a source for passes, and does small algebra on what they return."""
