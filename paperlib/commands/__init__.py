"""The `paperlib` command: `cli` reads the arguments, and each command has a module."""
