"""Two-phase commit with seven managers, searched by a loop written for it alone."""

BITS = [1 << manager for manager in range(7)]
EVERYONE = sum(BITS)


def successors(state):
    working, prepared, committed, aborted, announced, heard, decision = state
    if decision is None:
        yield *state[:-1], "abort"
        if heard == EVERYONE:
            yield *state[:-1], "commit"
    for bit in BITS:
        idle, rest = working & ~bit, (announced, heard, decision)
        if working & bit:
            yield idle, prepared | bit, committed, aborted, announced | bit, heard, decision
            yield idle, prepared, committed, aborted | bit, *rest
        if decision == "commit":
            yield idle, prepared & ~bit, committed | bit, aborted & ~bit, *rest
        elif decision == "abort":
            yield idle, prepared & ~bit, committed & ~bit, aborted | bit, *rest
        elif announced & bit:
            yield working, prepared, committed, aborted, announced, heard | bit, decision


def count_states():
    queue = [(EVERYONE, 0, 0, 0, 0, 0, None)]
    seen = set(queue)
    for state in queue:
        assert not (state[2] and state[3])
        for after in successors(state):
            if after not in seen:
                seen.add(after)
                queue.append(after)
    return len(seen)


if __name__ == "__main__":
    print(count_states(), "states")
