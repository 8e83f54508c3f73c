"""Published minimisation methods, independent of the graph."""
