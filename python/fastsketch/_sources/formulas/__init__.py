"""The sources that a formula makes of tables, files and streams, and its encoder."""
