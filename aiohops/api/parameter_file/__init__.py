"""What the sublists of a parameter file mean, and the plan that they add up to."""
