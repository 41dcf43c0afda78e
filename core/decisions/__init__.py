"""The public questions: where to open, what to close, how many, and what a plan is worth."""
