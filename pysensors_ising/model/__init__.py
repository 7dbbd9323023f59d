"""The prior of the user's field, the candidates that can read it, and readings."""
