"""Predictors that look at one context, or pool the opinions of several."""
