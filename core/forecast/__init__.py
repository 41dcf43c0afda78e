"""Fitting the model to visits and sales."""
