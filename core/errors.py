"""The errors that reach users. Each message names its cause and needs no traceback."""


class InputError(Exception):
    """The scene, a file or an argument is wrong. Nothing was changed."""


class BakeError(Exception):
    """A bake could not go on. The frames written so far are whole."""
