"""Web pages: the book's site, and the page of `paperlib portfolio`."""
