"""Where cells lie: geometry, interpolation, and the resolver of places."""
