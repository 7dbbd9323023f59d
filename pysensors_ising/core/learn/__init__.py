"""From snapshots to `Statistics`, and from those to the field model."""
