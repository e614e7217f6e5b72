"""The papers' estimators, which predict a symbol from the counts in one context."""
