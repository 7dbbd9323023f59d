"""What exists only to make up for the habits of stock PySensors."""
