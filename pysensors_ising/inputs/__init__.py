"""The door: what users pass becomes checked float64 arrays, and results go back."""
