"""Running notebooks and publishing their files, for `paperlib reproduce`."""
