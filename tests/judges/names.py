"""The entries of a model's `event_names`."""


def wait_of(state):
    return f"state {state!r}, end of the wait"


def event_of(state, number=1):
    return f"state {state!r}, event {number}"
