"""Models with absorbed effects, which are solved on the levels and never become columns."""
