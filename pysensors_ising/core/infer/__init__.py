"""From readings to fields, and the errors that those have."""
