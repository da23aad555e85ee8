"""The one way in which a model fails."""


class ModelError(Exception):
    """A model is missing or cannot be loaded."""
