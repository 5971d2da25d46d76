"""Sources: whatever holds the data, presented as blocks of rows."""
