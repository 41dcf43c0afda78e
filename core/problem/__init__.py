"""What may be chosen, and the objective."""
