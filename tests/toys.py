"""Small systems for testing the harness."""

from unsettle import Spec, System


class Table(System):
    """A system given as {state: {action: next state}}. Names that begin with "?" are never owed."""

    def __init__(self, table, first=0):
        self.table, self.first = table, first

    def start(self, choose):
        return self.first

    def actions(self, state):
        return list(self.table.get(state, {}))

    def step(self, state, action):
        return self.table[state][action]

    def actor(self, action):
        return action[1] if isinstance(action, tuple) else None

    def is_environment(self, action):
        return self.kind(action).startswith("?")


def case_of(system, claim, **options):
    return Spec(system, claims=[claim], **options).case(claim.name)


def names(trace):
    return [action.name for action in trace.actions]
