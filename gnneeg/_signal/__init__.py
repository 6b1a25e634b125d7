"""NumPy maths that features, models and loaders share."""
