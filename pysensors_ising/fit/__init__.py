"""A fitted model: the pipeline that makes one, and what is asked of it."""
