---- MODULE TwoPhase ----
\* The same transition system as examples/two_phase.py.
EXTENDS Naturals
CONSTANT N
VARIABLES phase, announced, heard, decision
Managers == 1..N

Init == /\ phase = [m \in Managers |-> "working"]
        /\ announced = {} /\ heard = {} /\ decision = "none"

Become(m, new) == phase' = [phase EXCEPT ![m] = new]

Prepare(m) == /\ phase[m] = "working" /\ Become(m, "prepared")
              /\ announced' = announced \cup {m} /\ UNCHANGED <<heard, decision>>
GiveUp(m) == /\ phase[m] = "working" /\ Become(m, "aborted")
             /\ UNCHANGED <<announced, heard, decision>>
Hear(m) == /\ decision = "none" /\ m \in announced /\ heard' = heard \cup {m}
           /\ UNCHANGED <<phase, announced, decision>>
Obey(m) == /\ decision # "none" /\ Become(m, decision)
           /\ UNCHANGED <<announced, heard, decision>>
Decide(outcome) == /\ decision = "none" /\ decision' = outcome
                   /\ UNCHANGED <<phase, announced, heard>>

Next == \/ Decide("aborted")
        \/ heard = Managers /\ Decide("committed")
        \/ \E m \in Managers : Prepare(m) \/ GiveUp(m) \/ Hear(m) \/ Obey(m)

Consistent == ~ \E a, b \in Managers : phase[a] = "committed" /\ phase[b] = "aborted"
====
