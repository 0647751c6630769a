"""Comparing results."""


def figures(result):
    """Everything but how long it took and what it had to say."""

    def without(value):
        if isinstance(value, dict):
            return {k: without(v) for k, v in value.items() if k not in ("seconds", "warnings")}
        return [without(each) for each in value] if isinstance(value, list) else value

    return without(result.to_dict())
