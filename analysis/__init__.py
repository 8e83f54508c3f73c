"""Questions asked of a stored graph."""
