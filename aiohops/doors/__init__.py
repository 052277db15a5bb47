"""The ways in. Each door turns its own kind of input into a plan, and runs it."""
