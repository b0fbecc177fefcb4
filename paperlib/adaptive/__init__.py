"""`minimize`: an adaptive relative of the paper's search. docs/minimize.md describes the method."""
