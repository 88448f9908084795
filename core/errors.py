"""The errors that reach users. Each message names its cause and needs no traceback."""


class InputError(Exception):
    """The scene, a file or an argument is wrong. Nothing was changed."""


class BakeError(Exception):
    """A bake could not go on. The frames written so far are whole."""


def list_problems(problems: list[str]) -> str:
    """One message for all that is wrong, so that one round of fixes is enough."""
    if len(problems) == 1:
        return problems[0]
    return "\n- ".join([f"there are {len(problems)} problems:", *problems])
