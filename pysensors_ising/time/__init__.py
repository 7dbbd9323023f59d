"""The time of snapshots: its axis, its spellings and its steps."""
