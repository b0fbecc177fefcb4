"""What is stored of a run: its record, and its entry of the manifest."""
