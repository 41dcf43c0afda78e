"""Fitting the model to visits and sales, testing the fit, and forecasting with it."""
