"""Whether a run is up to date and agrees with the book, for make and `paperlib verify`."""
