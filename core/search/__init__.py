"""Greedy construction, interchange, iterated local search, gradient ascent and multistart."""
