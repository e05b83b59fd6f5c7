"""Pictures of a fitted model: what to draw as plain geometry, then as matplotlib axes or as a web page.

Nothing is imported here, so that an estimator can describe itself without loading matplotlib.
"""
