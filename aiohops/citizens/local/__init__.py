"""What the members of the default team share: coordinates, tolerances and their coroutine."""
