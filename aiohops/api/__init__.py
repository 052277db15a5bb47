"""The entry points. Each turns its own kind of input into a plan, and runs it."""
