"""From a model to its curve, and from a curve to a model."""
