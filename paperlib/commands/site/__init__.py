"""`paperlib site`: how it is built, with Sphinx's settings and the pages' style."""
