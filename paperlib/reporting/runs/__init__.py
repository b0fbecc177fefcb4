"""What is stored of a notebook's run, and whether it still holds. The index imports this."""
