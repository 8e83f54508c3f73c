"""Commands that ask questions of a graph."""

COMMANDS = ()
