------------------------------ MODULE Handover ------------------------------
(***************************************************************************)
(* Repair, while the partition passes from node to node. See "Placement"   *)
(* in docs/design.md.                                                      *)
(*                                                                         *)
(* There is no ring here. Any node may take the partition up or give it up *)
(* at any time, which is the worst that disagreeing on a ring can do, and  *)
(* one receipt is enough, as under a factor of 1. A write that was not     *)
(* routed to a node is one whose batch never arrives there.                *)
(***************************************************************************)
EXTENDS Repair

CONSTANTS
    MaxMoves, \* how often some node may begin to fill
    Flaw      \* "none", or the rule to break

ASSUME Flaw \in {"none", "no receipt", "early receipt", "keep seen", "claim own", "answer after drop"}
ASSUME Restarts = {} /\ EarlyDrops

VARIABLES
    state,  \* state[n]: "none", "filling", "serving" or "draining"
    whole,  \* the nodes that have copied the partition from one that had it
    taken,  \* the draining nodes that have a receipt
    source, \* source[n]: what n's pull knows of its peer, or None
    moves

holdings == <<state, whole, taken, source, moves>>

Open(n) == state[n] \in {"filling", "serving"}
Own(n) == {w \in Writes : log[w].origin = Origin(n)}
PullsFrom(n, p) == pull[n] # None /\ pull[n].peer = p

HandoverInit ==
    LET first == CHOOSE n \in Nodes : TRUE
    IN /\ Init
       /\ state = [n \in Nodes |-> IF n = first THEN "serving" ELSE "none"]
       /\ whole = {first} /\ taken = {} /\ moves = 0
       /\ source = [n \in Nodes |-> None]

-----------------------------------------------------------------------------
(* Pulls. One may start between equal replicas too, for a receipt. *)

Begin(n, p) ==
    /\ Open(n) /\ state[p] # "none" /\ pull[n] = None
    /\ Cardinality({m \in Nodes : pull[m] # None}) < MaxPulls
    /\ pull' = [pull EXCEPT ![n] = [peer |-> p, seen |-> node[p].seen, todo |-> Keys,
                                    reply |-> None, sweep |-> FALSE]]
    /\ source' = [source EXCEPT ![n] = [whole |-> p \in whole, gone |-> FALSE,
                                        frozen |-> state[p] = "draining"]]
    /\ UNCHANGED <<log, node, run, knows, swept, copy, removed, state, whole, taken, moves>>

Read(n) ==
    /\ ReadLeaf(n) /\ (~source[n].gone \/ Flaw = "answer after drop")
    /\ UNCHANGED holdings

Finish(n) ==
    /\ Adopt(n)
    /\ whole' = IF source[n].whole THEN whole \cup {n} ELSE whole
    /\ LET p == pull[n].peer
           counts == source[n].frozen \/ Flaw = "early receipt" /\ state[p] = "draining"
       IN taken' = IF state[n] = "serving" /\ counts THEN taken \cup {p} ELSE taken
    /\ source' = [source EXCEPT ![n] = None]
    /\ UNCHANGED <<state, moves>>

GiveUp(n) ==
    /\ Abandon(n)
    /\ source' = [source EXCEPT ![n] = None]
    /\ UNCHANGED <<state, whole, taken, moves>>

-----------------------------------------------------------------------------
(* Holdings *)

Fill(n) ==
    /\ ~Open(n) /\ moves < MaxMoves
    /\ state' = [state EXCEPT ![n] = "filling"]
    /\ taken' = taken \ {n} /\ moves' = moves + 1
    /\ source' = [m \in Nodes |-> IF PullsFrom(m, n) THEN [source[m] EXCEPT !.frozen = FALSE] ELSE source[m]]
    /\ UNCHANGED <<vars, whole>>

\* A write makes `seen` cover all earlier ones of its origin, so those must be here.
Serve(n) ==
    /\ state[n] = "filling" /\ n \in whole
    /\ Own(n) \subseteq node[n].seen \/ Flaw = "claim own"
    /\ state' = [state EXCEPT ![n] = "serving"]
    /\ UNCHANGED <<vars, whole, taken, source, moves>>

Freeze(n) ==
    /\ Open(n) /\ pull[n] = None
    /\ state' = [state EXCEPT ![n] = "draining"]
    /\ UNCHANGED <<vars, whole, taken, source, moves>>

Shed(n) ==
    /\ state[n] = "draining" /\ (n \in taken \/ Flaw = "no receipt")
    /\ state' = [state EXCEPT ![n] = "none"]
    /\ node' = [node EXCEPT ![n] = IF Flaw = "keep seen" THEN [Empty EXCEPT !.seen = node[n].seen] ELSE Empty]
    /\ whole' = whole \ {n} /\ taken' = taken \ {n}
    /\ source' = [m \in Nodes |-> IF PullsFrom(m, n) THEN [source[m] EXCEPT !.gone = TRUE, !.frozen = FALSE] ELSE source[m]]
    /\ UNCHANGED <<log, pull, run, knows, swept, copy, removed, moves>>

HandoverNext == \E n \in Nodes :
    \/ /\ \/ state[n] = "serving" /\ \E k \in Keys : Write(n, k)
          \/ Open(n) /\ (MergeLeaf(n) \/ Drop(n) \/ \E w \in Writes : Deliver(n, w))
       /\ UNCHANGED holdings
    \/ \E p \in Peers(n) : Begin(n, p)
    \/ Read(n) \/ Finish(n) \/ GiveUp(n)
    \/ Fill(n) \/ Serve(n) \/ Freeze(n) \/ Shed(n)

HandoverSpec == HandoverInit /\ [][HandoverNext]_<<vars, holdings>>

-----------------------------------------------------------------------------
(* Safety, beside Repair's SeenIsTrue *)

NoWriteDropped == AllAdds \subseteq removed \cup UNION {InEffect(node[n].cells) : n \in Nodes}

\* Some node can still refuse each write that was removed.
NoRemovalDropped == \A w \in removed : \E n \in Nodes :
    w \in (node[n].seen \ InEffect(node[n].cells)) \cup Cancelled(node[n].cells)
=============================================================================
