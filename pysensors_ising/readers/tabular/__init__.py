"""Station records from tables, as people save them.

A file becomes cells, the cells a header and a body, and each column gets a role. What
the file settles is detected. What it leaves open is refused, with a flag to decide.
"""
