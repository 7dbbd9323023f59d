"""Answers in the user's containers: means over time, probabilities, and Datasets."""
