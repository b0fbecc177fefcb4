"""What a notebook imports: its parameters, pictures, tables and verdicts."""

import lazy_loader

# The imports are in __init__.pyi, and run on first use: the commands need no plotting library.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
