"""Delimited text as people, Windows and spreadsheets save it. Nothing doubtful is guessed."""
