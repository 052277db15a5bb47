"""What is being solved: variables, linear geometry, values, and which point is better."""
