"""Predicting what happens next."""
