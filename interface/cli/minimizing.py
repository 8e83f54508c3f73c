"""The command that minimises."""

COMMANDS = ()
