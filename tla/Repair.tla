------------------------------- MODULE Repair -------------------------------
(***************************************************************************)
(* One partition: `seen`, Merkle repair, tombstone collection, restarts    *)
(* and sealing. See "Deleting without a grace period" and "Repair" in      *)
(* docs/design.md.                                                         *)
(*                                                                         *)
(* Writes are numbered 1, 2, ... and the number serves as the stamp. That  *)
(* loses nothing: stamps respect causality, so every run can be reordered  *)
(* into one whose writes happen in stamp order. A vector is the set of the *)
(* writes that it covers. Each key has a leaf to itself, and hashes do not *)
(* collide. Each write is a batch that may arrive at any time, any number  *)
(* of times, or never.                                                     *)
(***************************************************************************)
EXTENDS Naturals, Sequences, FiniteSets, TLC

CONSTANTS
    Nodes, Keys,
    Kind,       \* the merge rule: "register", "dot" or "tally"
    MaxWrites,
    TakeTurns,  \* whether only two nodes write, by turns, to keep a model small
    MaxPulls,   \* repairs under way at once, over all nodes
    EarlyDrops, \* whether the tombstone budget is spent
    Restarts,   \* how one node may restart, once: a subset of {"wiped", "copy"}
    Broken      \* "none", or the rule to break

ASSUME Kind \in {"register", "dot", "tally"}
ASSUME Restarts \subseteq {"wiped", "copy"}
ASSUME Broken \in {"none", "reuse origin", "ignore gap", "seen after cells",
                   "adopt at once", "drop at once", "never seal",
                   "unpin resets", "keep lacked", "skip tombstones", "hide met"}

VARIABLES
    log,     \* log[w]: the origin and delta of write w, and the slot it adds to
    node,    \* node[n]: a record like Empty
    pull,    \* pull[n]: the repair that n is making, or None
    run,     \* run[n]: how often n has restarted; <<n, run[n]>> is its origin
    knows,   \* knows[n][p]: the run of p that n accepts messages from
    swept,   \* swept[n]: the peers that n has repaired from in order to seal
    copy,    \* an old copy of one node, or None
    removed  \* history: the writes that a command or a merge has cancelled

vars == <<log, node, pull, run, knows, swept, copy, removed>>

None == [none |-> TRUE]
Max(a, b) == IF a > b THEN a ELSE b
Symmetry == Permutations(Nodes) \cup Permutations(Keys)

Writes == DOMAIN log
Peers(n) == Nodes \ {n}
Origin(n) == <<n, IF Broken = "reuse origin" THEN 0 ELSE run[n]>>
Restarted == \E n \in Nodes : run[n] > 0
Orphans == {w \in Writes : log[w].origin # Origin(log[w].origin[1])}
UpTo(w) == {v \in 1..w : log[v].origin = log[w].origin}

(***************************************************************************)
(* Cells. A register has one slot; dots and tallies have one for each      *)
(* origin. A cell puts in effect the writes to its slot in (floor, id], so *)
(* it is a tombstone when floor = id, and a tally's floor is its reset.    *)
(* `first` is the write that began a tally's run, and id for other cells.  *)
(* Written so, all three rules merge by taking the greater of each.        *)
(***************************************************************************)
Slot(k, o) == IF Kind = "register" THEN <<k>> ELSE <<k, o>>
Cell(s, id, floor) == [slot |-> s, first |-> id, id |-> id, floor |-> floor]
Live(c) == c.floor < c.id
Tombstone(c) == [c EXCEPT !.floor = c.id]
Join(c, d) == [slot |-> c.slot, first |-> Max(c.first, d.first),
               id |-> Max(c.id, d.id), floor |-> Max(c.floor, d.floor)]

At(cells, s) == IF \E c \in cells : c.slot = s
                THEN CHOOSE c \in cells : c.slot = s ELSE Cell(s, 0, 0)
Put(cells, new) == {c \in cells : \A d \in new : d.slot # c.slot} \cup new
OfKey(cells, k) == {c \in cells : c.slot[1] = k}
Hashed(cells) == {c \in cells : Live(c)}

Adds(s) == {w \in Writes : log[w].adds = s}
AllAdds == {w \in Writes : log[w].adds # <<>>}
InEffect(cells) == UNION {{w \in Adds(c.slot) : c.floor < w /\ w <= c.id} : c \in cells}
Cancelled(cells) == UNION {{w \in Adds(c.slot) : w <= c.floor} : c \in cells}

Empty == [cells |-> {},
          seen  |-> {},
          met   |-> {},  \* covers every stamp that has reached the node
          waits |-> {},  \* for each tombstone that must become stable, a Wait
          gone  |-> {}]  \* history: the writes that have gone out of effect here

\* The tombstone is stable once every peer is in `heard`, having reported a
\* `seen` that covers `need`, and this node's covers all that they had met;
\* `owed` is the part that it does not cover yet.
Wait(s, need) == [slot |-> s, need |-> need, heard |-> {}, owed |-> {}]
Unheard(waits) == {Wait(x.slot, x.need) : x \in waits}

MayGoEarly(n, s) == EarlyDrops /\ (Kind = "tally" => s[2] = Origin(n) \/ Broken = "unpin resets")

\* The state of n once it holds `cells`, has met `met` and has seen `seen`.
Holding(n, cells, met, seen) ==
    LET old == node[n]
        kept == {x \in old.waits : At(old.cells, x.slot) \in cells}
        fresh == {c \in cells \ old.cells : ~Live(c) /\ ~MayGoEarly(n, c.slot)}
        unused == EarlyDrops /\ Kind # "tally" /\ Restarts = {}
    IN [cells |-> cells,
        seen  |-> old.seen \cup seen,
        met   |-> IF unused THEN {} ELSE old.met \cup met,
        waits |-> {[x EXCEPT !.owed = @ \ seen] : x \in kept}
                  \cup {Wait(c.slot, old.met \cup met) : c \in fresh},
        gone  |-> old.gone \cup (InEffect(old.cells) \ InEffect(cells))]

\* A live cell that `seen` covers and the node lacks was removed. It is
\* refused or, if it is a tally, taken as reset.
Merged(n, incoming) ==
    LET mine == node[n].cells
        Removed(c) == LET held == At(mine, c.slot) IN
            /\ Live(c) /\ c.id \in node[n].seen /\ c.id > held.id
            /\ ~(Live(held) /\ held.first = c.first)
        taken == {c \in incoming : ~Removed(c)}
                 \cup {Tombstone(c) : c \in {d \in incoming : Kind = "tally" /\ Removed(d)}}
    IN Put(mine, {Join(c, At(mine, c.slot)) : c \in taken})

\* The writes that lose in a merge, on either side. Those that go on the word
\* of `seen` are not among them: the invariants check that word.
Beaten(n, incoming) ==
    InEffect(node[n].cells \cup incoming) \cap Cancelled(node[n].cells \cup incoming)

Stamps(cells) == UNION {UpTo(c.id) : c \in cells}

Init ==
    /\ log = <<>>
    /\ node = [n \in Nodes |-> Empty]
    /\ pull = [n \in Nodes |-> None]
    /\ run = [n \in Nodes |-> 0]
    /\ knows = [n \in Nodes |-> [p \in Nodes |-> 0]]
    /\ swept = [n \in Nodes |-> {}]
    /\ copy = None
    /\ removed = {}

-----------------------------------------------------------------------------
(* Commands and batches *)

\* The deltas that a command on key k at node n can make as write w.
Deltas(n, k, w) ==
    LET s == Slot(k, Origin(n))
        own == At(node[n].cells, s)
        observed == {Tombstone(c) : c \in Hashed(OfKey(node[n].cells, k))}
        add == Cell(s, w, w - 1)
    IN ({observed} \ {{}})  \* expiry, SREM, or DEL of a counter
       \cup CASE Kind = "register" -> {{add}, {Cell(s, w, w)}}  \* SET, DEL
              [] Kind = "dot" -> {Put(observed, {add})}
              [] Kind = "tally" -> {{IF Live(own) THEN [own EXCEPT !.id = w] ELSE add}}

Write(n, k) ==
    LET w == Len(log) + 1
        own == {v \in Writes : log[v].origin = Origin(n)} \cup {w}
    IN /\ w <= MaxWrites
       /\ TakeTurns => \A v \in Writes : log[v].origin[1] = n <=> (w - v) % 2 = 0
       /\ \E delta \in Deltas(n, k, w) :
            LET cells == Put(node[n].cells, delta)
                adds == IF Hashed(delta) = {} THEN <<>> ELSE Slot(k, Origin(n))
                lost == InEffect(node[n].cells) \cap Cancelled(delta)
            IN /\ log' = Append(log, [origin |-> Origin(n), run |-> run[n],
                                      delta |-> delta, adds |-> adds])
               /\ node' = [node EXCEPT ![n] = Holding(n, cells, own, own)]
               /\ removed' = removed \cup lost
       /\ UNCHANGED <<pull, run, knows, swept, copy>>

Deliver(n, w) ==
    LET sender == log[w].origin[1]
        cells == Merged(n, log[w].delta)
        unbroken == UpTo(w) \ {w} \subseteq node[n].seen  \* rule 2
    IN /\ sender # n /\ knows[n][sender] = log[w].run
       /\ node' = [node EXCEPT ![n] =
             Holding(n, cells, UpTo(w) \cup Stamps(log[w].delta),
                     IF unbroken \/ Broken = "ignore gap" THEN UpTo(w) ELSE {})]
       /\ removed' = removed \cup Beaten(n, log[w].delta)
       /\ UNCHANGED <<log, pull, run, knows, swept, copy>>

-----------------------------------------------------------------------------
(* Repair: both nodes go on working between any two of its steps. *)

Agree(n, p) == knows[n] = run /\ knows[p] = run
Unsealed(n) == (node[n].met \cap Orphans) \ node[n].seen
Answers(n, p) == knows[n][p] = run[p]
Differ(n, p, k) == Hashed(OfKey(node[n].cells, k)) # Hashed(OfKey(node[p].cells, k))

ReadSeen(n, p) ==
    LET sweep == Agree(n, p) /\ Unsealed(n) # {} /\ p \notin swept[n]
    IN /\ pull[n] = None /\ Answers(n, p)
       /\ Cardinality({m \in Nodes : pull[m] # None}) < MaxPulls
       /\ \/ ~(node[p].seen \subseteq node[n].seen)
          \/ \E k \in Keys : Differ(n, p, k)
          \/ sweep
       /\ pull' = [pull EXCEPT ![n] = [peer |-> p, seen |-> node[p].seen, todo |-> Keys,
                                       reply |-> None, sweep |-> sweep]]
       /\ node' = IF Broken = "adopt at once"
                  THEN [node EXCEPT ![n].seen = @ \cup node[p].seen] ELSE node
       /\ UNCHANGED <<log, run, knows, swept, copy, removed>>

\* Even an equal leaf sends its tombstones, or `seen` would come to cover a
\* removal that was not applied. A tombstone bears the stamp of what it removed,
\* so the reply tells what the peer has met, which covers the removal itself.
ReadLeaf(n) ==
    /\ pull[n] # None /\ pull[n].reply = None /\ pull[n].todo # {}
    /\ Answers(n, pull[n].peer)
    /\ \E k \in pull[n].todo :
         LET p == pull[n].peer
             whole == Differ(n, p, k)
             cells == {c \in OfKey(node[p].cells, k) :
                         whole \/ (~Live(c) /\ Broken # "skip tombstones")}
             reply == [whole |-> IF whole THEN {k} ELSE {}, cells |-> cells,
                       met |-> IF Broken = "hide met" THEN {} ELSE node[p].met]
         IN pull' = [pull EXCEPT ![n].todo = @ \ {k},
                                 ![n].reply = IF whole \/ cells # {} THEN reply ELSE None]
    /\ UNCHANGED <<log, node, run, knows, swept, copy, removed>>

MergeLeaf(n) ==
    /\ pull[n] # None /\ pull[n].reply # None
    /\ LET theirs == pull[n].reply.cells
           merged == Merged(n, theirs)
           lacked == {c \in Hashed(merged) :
                        /\ c.slot[1] \in pull[n].reply.whole /\ c.id \in pull[n].seen
                        /\ \A d \in Hashed(theirs) : d.first # c.first}
           cells == IF Broken = "keep lacked" THEN merged
                    ELSE Put(merged, {Tombstone(c) : c \in lacked})
           met == Stamps(theirs) \cup pull[n].seen \cup pull[n].reply.met
       IN /\ node' = [node EXCEPT ![n] = Holding(n, cells, met, {})]
          /\ removed' = removed \cup Beaten(n, theirs)
    /\ pull' = [pull EXCEPT ![n].reply = None]
    /\ UNCHANGED <<log, run, knows, swept, copy>>

Adopt(n) ==
    /\ pull[n] # None /\ pull[n].reply = None /\ pull[n].todo = {}
    /\ LET vector == IF Broken = "seen after cells"  \* rule 3
                     THEN node[pull[n].peer].seen ELSE pull[n].seen
       IN node' = [node EXCEPT ![n] = Holding(n, node[n].cells, vector, vector)]
    /\ swept' = [swept EXCEPT ![n] = IF pull[n].sweep THEN @ \cup {pull[n].peer} ELSE @]
    /\ pull' = [pull EXCEPT ![n] = None]
    /\ UNCHANGED <<log, run, knows, copy, removed>>

Abandon(n) ==
    /\ pull[n] # None
    /\ pull' = [pull EXCEPT ![n] = None]
    /\ UNCHANGED <<log, node, run, knows, swept, copy, removed>>

-----------------------------------------------------------------------------
(* Tombstones *)

Hear(n, p) ==
    /\ Answers(n, p) /\ knows[n] = knows[p]
    /\ \E x \in node[n].waits :
         /\ p \notin x.heard /\ x.need \subseteq node[p].seen
         /\ node' = [node EXCEPT ![n].waits = (@ \ {x}) \cup
                       {[x EXCEPT !.heard = @ \cup {p},
                                  !.owed = @ \cup (node[p].met \ node[n].seen)]}]
    /\ UNCHANGED <<log, pull, run, knows, swept, copy, removed>>

Stable(n, c) == \E x \in node[n].waits :
    x.slot = c.slot /\ x.heard = Peers(n) /\ x.owed = {}

\* Rule 4 as stated. The store's test is stricter, so it is safe if this is.
Covered(n, c) == (node[n].gone \cap Adds(c.slot)) \cup {c.id} \subseteq node[n].seen

Drop(n) ==
    /\ \E c \in node[n].cells :
         /\ ~Live(c)
         /\ \/ Stable(n, c)
            \/ MayGoEarly(n, c.slot) /\ (Covered(n, c) \/ Broken = "drop at once")
         /\ node' = [node EXCEPT ![n] = Holding(n, node[n].cells \ {c}, {}, {})]
    /\ UNCHANGED <<log, pull, run, knows, swept, copy, removed>>

-----------------------------------------------------------------------------
(* Restarts and sealing *)

Copy(n) ==
    /\ "copy" \in Restarts /\ copy = None /\ ~Restarted /\ node[n] # Empty
    /\ copy' = [of |-> n, state |-> [node[n] EXCEPT !.waits = Unheard(@)]]
    /\ UNCHANGED <<log, node, pull, run, knows, swept, removed>>

Restart(n) ==
    /\ ~Restarted
    /\ \/ "wiped" \in Restarts /\ copy = None /\ node' = [node EXCEPT ![n] = Empty]
       \/ copy # None /\ copy.of = n /\ node' = [node EXCEPT ![n] = copy.state]
    /\ run' = [run EXCEPT ![n] = 1]
    /\ knows' = [knows EXCEPT ![n][n] = 1]
    /\ pull' = [pull EXCEPT ![n] = None]
    /\ copy' = None
    /\ UNCHANGED <<log, swept, removed>>

\* What the dead origin reported is void: it may have had writes that are lost.
Learn(n, p) ==
    /\ knows[n][p] # run[p]
    /\ knows' = [knows EXCEPT ![n][p] = run[p]]
    /\ pull' = [pull EXCEPT ![n] = IF @ # None /\ @.peer = p THEN None ELSE @]
    /\ node' = [node EXCEPT ![n].waits = Unheard(@)]
    /\ UNCHANGED <<log, run, swept, copy, removed>>

\* Only writes that no node holds count as removed, so SeenIsTrue fails if
\* sealing passes over one that survives somewhere.
Seal(n) ==
    /\ Broken # "never seal" /\ swept[n] = Peers(n) /\ Unsealed(n) # {}
    /\ node' = [node EXCEPT ![n] = Holding(n, node[n].cells, {}, Unsealed(n))]
    /\ removed' = removed \cup
         ((Unsealed(n) \cap AllAdds) \ UNION {InEffect(node[m].cells) : m \in Nodes})
    /\ UNCHANGED <<log, pull, run, knows, swept, copy>>

-----------------------------------------------------------------------------
Next == \E n \in Nodes :
    \/ \E k \in Keys : Write(n, k)
    \/ \E w \in Writes : Deliver(n, w)
    \/ \E p \in Peers(n) : ReadSeen(n, p) \/ Hear(n, p) \/ Learn(n, p)
    \/ ReadLeaf(n) \/ MergeLeaf(n) \/ Adopt(n) \/ Abandon(n)
    \/ Drop(n) \/ Copy(n) \/ Restart(n) \/ Seal(n)

\* No batch need ever arrive: repair alone must be enough.
Fairness == \A n \in Nodes :
    /\ WF_vars(ReadLeaf(n) \/ MergeLeaf(n) \/ Adopt(n))
    /\ WF_vars(Drop(n) \/ Seal(n) \/ \E p \in Peers(n) : Hear(n, p) \/ Learn(n, p))
    /\ \A p \in Peers(n) : SF_vars(ReadSeen(n, p))

Spec == Init /\ [][Next]_vars /\ Fairness

-----------------------------------------------------------------------------
(* Safety *)

SeenIsTrue == \A n \in Nodes :
    node[n].seen \cap AllAdds \subseteq InEffect(node[n].cells) \cup removed

NothingComesBack == \A n \in Nodes : node[n].gone \cap InEffect(node[n].cells) = {}

NoLiveWriteLost == \A n \in Nodes : node[n].gone \subseteq removed

\* No node forgets a reset while the tally's origin could still add to the run.
ResetOutlivesRun == Kind = "tally" => \A n, p \in Nodes :
    LET s(w) == log[w].adds
    IN \A w \in node[n].gone \cap InEffect(node[p].cells) :
         s(w)[2] = Origin(p) => w <= At(node[n].cells, s(w)).floor

Equal == \A n, p \in Nodes :
    node[n].seen = node[p].seen /\ Hashed(node[n].cells) = Hashed(node[p].cells)

\* Collecting tombstones does not change the outcome: it is the merge of all
\* deltas. The exceptions are a restart, which may lose writes, and the one
\* cost of an early drop, an unseen older SET that survives.
OutcomeIsExact ==
    (/\ Equal /\ ~Restarted /\ ~(EarlyDrops /\ Kind = "register"))
    => \A n \in Nodes : InEffect(node[n].cells) =
                          AllAdds \ Cancelled(UNION {log[w].delta : w \in Writes})

(* Liveness, once repairs stop being cut short and batches being repeated *)

Heals == <>[][\A n \in Nodes : /\ Abandon(n) => Adopt(n)
                               /\ \A w \in Writes : ~Deliver(n, w)]_vars

Converges == Heals => <>[]Equal

TombstonesDrain == Heals => <>[](\A n \in Nodes : node[n].cells = Hashed(node[n].cells))
=============================================================================
