"""From a file or a callable to a compiled F, J and G."""
