"""The Kalman filter and smoother, and the choice of their dynamics by validation."""
