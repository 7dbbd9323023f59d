"""The user's containers and labels, as a matrix and back."""
