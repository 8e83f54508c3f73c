"""Compiled numerical code. Kernels allocate nothing and hold no interpreter lock."""
