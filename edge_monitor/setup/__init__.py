"""Getting a machine ready: the logic of `init` and `doctor`."""
