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

ASSUME Flaw \in {"none", "no receipt", "early receipt", "one pull", "keep seen",
                 "claim own", "answer after drop"}
ASSUME Restarts = {} /\ EarlyDrops

VARIABLES
    state,  \* state[n]: "none", "filling", "serving" or "draining"
    taken,  \* the draining nodes that have a receipt
    source, \* source[n]: what n's pull knows of its peer, or None
    moves

holdings == <<state, taken, source, moves>>

Open(n) == state[n] \in {"filling", "serving"}
Own(n) == {w \in Writes : log[w].origin = Origin(n)}
PullsFrom(n, p) == pull[n] # None /\ pull[n].peer = p

HandoverInit ==
    LET first == CHOOSE n \in Nodes : TRUE
    IN /\ Init
       /\ state = [n \in Nodes |-> IF n = first THEN "serving" ELSE "none"]
       /\ taken = {} /\ moves = 0
       /\ source = [n \in Nodes |-> None]

-----------------------------------------------------------------------------
(* Pulls. One may start between equal replicas too, for a receipt. *)

Begin(n, p) ==
    /\ Open(n) /\ state[p] # "none" /\ pull[n] = None
    /\ Cardinality({m \in Nodes : pull[m] # None}) < MaxPulls
    /\ pull' = [pull EXCEPT ![n] = [peer |-> p, seen |-> node[p].seen, todo |-> Keys,
                                    reply |-> None, sweep |-> FALSE]]
    /\ source' = [source EXCEPT ![n] = [gone |-> FALSE, frozen |-> state[p] = "draining",
                                        again |-> node[p].seen \subseteq node[n].seen]]
    /\ UNCHANGED <<log, node, run, knows, swept, copy, removed, state, taken, moves>>

Read(n) ==
    /\ ReadLeaf(n) /\ (~source[n].gone \/ Flaw = "answer after drop")
    /\ UNCHANGED holdings

\* A receipt needs a pull that began with the peer's vector adopted already, as
\* the second of two does. Until then a late batch can bring in a removed write.
Finish(n) ==
    /\ Adopt(n)
    /\ LET p == pull[n].peer
           counts == /\ source[n].frozen \/ (Flaw = "early receipt" /\ state[p] = "draining")
                     /\ source[n].again \/ Flaw \in {"one pull", "early receipt"}
       IN taken' = IF state[n] = "serving" /\ counts THEN taken \cup {p} ELSE taken
    /\ source' = [source EXCEPT ![n] = None]
    /\ UNCHANGED <<state, moves>>

GiveUp(n) ==
    /\ Abandon(n)
    /\ source' = [source EXCEPT ![n] = None]
    /\ UNCHANGED <<state, taken, moves>>

-----------------------------------------------------------------------------
(* Holdings *)

Fill(n) ==
    /\ ~Open(n) /\ moves < MaxMoves
    /\ state' = [state EXCEPT ![n] = "filling"]
    /\ taken' = taken \ {n} /\ moves' = moves + 1
    /\ source' = [m \in Nodes |-> IF PullsFrom(m, n) THEN [source[m] EXCEPT !.frozen = FALSE] ELSE source[m]]
    /\ UNCHANGED vars

\* It may have copied nothing, as when no holder is known. But its own entry
\* follows its clock from here on, so its earlier writes must be accounted for.
Serve(n) ==
    /\ state[n] = "filling"
    /\ Own(n) \subseteq node[n].seen \/ Flaw = "claim own"
    /\ state' = [state EXCEPT ![n] = "serving"]
    /\ node' = [node EXCEPT ![n].seen = @ \cup Own(n)]
    /\ UNCHANGED <<log, pull, run, knows, swept, copy, removed, taken, source, moves>>

Freeze(n) ==
    /\ Open(n) /\ pull[n] = None
    /\ state' = [state EXCEPT ![n] = "draining"]
    /\ UNCHANGED <<vars, taken, source, moves>>

Shed(n) ==
    /\ state[n] = "draining" /\ (n \in taken \/ Flaw = "no receipt")
    /\ state' = [state EXCEPT ![n] = "none"]
    /\ node' = [node EXCEPT ![n] = IF Flaw = "keep seen" THEN [Empty EXCEPT !.seen = node[n].seen] ELSE Empty]
    /\ taken' = taken \ {n}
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
