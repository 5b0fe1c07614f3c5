-------------------------------- MODULE Log --------------------------------
(***************************************************************************)
(* One node's log and checkpoints under `appendfsync always`, and rule 5:  *)
(* `seen` never reaches a disk ahead of the cells that it covers.          *)
(*                                                                         *)
(* The writes are a transaction on two keys, a delete and an overwrite.    *)
(* They reach the node in any order and any number of times, from clients  *)
(* or peers alike. A write's number is its stamp, and a vector is the set  *)
(* of writes that it covers. A segment is synced before the next begins,   *)
(* so the segments are one sequence here. The invariants speak of every    *)
(* disk that a crash at this moment could leave.                           *)
(***************************************************************************)
EXTENDS Naturals, Sequences

CONSTANTS
    MaxWrites,
    MaxRecords, \* in the log at one time
    Faults,     \* a subset of {"crash", "fsync", "damage"}
    MaxFaults,
    Broken      \* "none", or the rule to break

ASSUME MaxWrites \in 1..3 /\ Faults \subseteq {"crash", "fsync", "damage"}
ASSUME Broken \in {"none", "mark before cells", "reply before fsync", "retry fsync",
                   "replay detached", "seen after copy", "rename before fsync",
                   "drop during copy", "keep later marks"}

VARIABLES
    store,      \* in memory: a record like Empty
    log,        \* the records since the checkpoint began
    synced,     \* how many of them are surely on the disk
    checkpoint, \* the one in place: a record like Empty
    draft,      \* the checkpoint being written, or None
    health,     \* "ok"; "failed" after a failed fsync; "mending" in the next segment
    waiting,    \* the writes whose reply waits for an fsync
    acked,      \* history: the writes that were acknowledged
    faults,     \* history: how many there have been
    damaged     \* history: whether `check --repair` has dropped something

vars == <<store, log, synced, checkpoint, draft, health, waiting, acked, faults, damaged>>

None == [none |-> TRUE]
Keys == {"k", "l"}
Writes == 1..MaxWrites
KeysOf(w) == IF w = 1 THEN Keys ELSE {"k"}
Delete == 2

\* A key holds the number of a write, or 0. Delete's cell is a tombstone.
Empty == [cells |-> [k \in Keys |-> 0], seen |-> {}]

\* A record is a write's cells or a mark; the half that it does not use is empty.
Cells(w) == [write |-> w, seen |-> {}]
Mark(seen) == [write |-> 0, seen |-> seen]

\* The store's one merge: a live cell that `seen` covers is refused.
Merge(s, w) ==
    IF w \in s.seen /\ w # Delete THEN s
    ELSE [s EXCEPT !.cells = [k \in Keys |-> IF k \in KeysOf(w) /\ w > @[k] THEN w ELSE @[k]]]

RECURSIVE Replay(_, _)
Replay(s, records) ==
    IF records = <<>> THEN s
    ELSE LET r == Head(records)
         IN Replay([Merge(s, r.write) EXCEPT !.seen = @ \cup r.seen], Tail(records))

\* Each key of the write holds it, something later, or nothing since a later delete.
Has(s, w) == \A k \in KeysOf(w) :
    \/ s.cells[k] >= w
    \/ s.cells[k] = 0 /\ k \in KeysOf(Delete) /\ w <= Delete /\ Delete \in s.seen

\* A crash keeps any prefix of the unsynced tail; a torn record is cut. The segment
\* after a failed fsync is detached: it counts only once its checkpoint is in place.
Survivors == IF health = "mending" /\ Broken # "replay detached" THEN {SubSeq(log, 1, draft.from)}
             ELSE {SubSeq(log, 1, n) : n \in synced..Len(log)}
Recoveries == {Replay(checkpoint, records) : records \in Survivors}

Init ==
    /\ store = Empty /\ log = <<>> /\ synced = 0 /\ checkpoint = Empty /\ draft = None
    /\ health = "ok" /\ waiting = {} /\ acked = {} /\ faults = 0 /\ damaged = FALSE

-----------------------------------------------------------------------------
(* Writing *)

Put(record) == Len(log) < MaxRecords /\ log' = Append(log, record)

\* A delta is logged even if it loses. Without a sound log, only peers write.
Apply(w) ==
    /\ store' = Merge(store, w)
    /\ IF health = "failed" THEN UNCHANGED log ELSE Put(Cells(w))
    /\ waiting' = IF health = "ok" THEN waiting \cup {w} ELSE waiting
    /\ acked' = IF Broken = "reply before fsync" THEN acked \cup waiting' ELSE acked
    /\ UNCHANGED <<synced, checkpoint, draft, health, faults, damaged>>

Vouch ==
    /\ store' = [store EXCEPT !.seen = @ \cup {w \in Writes : Has(store, w)}]
    /\ UNCHANGED <<log, synced, checkpoint, draft, health, waiting, acked, faults, damaged>>

PutMark ==
    LET seen == IF Broken = "mark before cells" THEN store.seen \cup {1} ELSE store.seen
    IN /\ health # "failed"
       /\ ~(seen \subseteq Replay(checkpoint, log).seen)
       /\ Put(Mark(seen))
       /\ UNCHANGED <<store, synced, checkpoint, draft, health, waiting, acked, faults, damaged>>

\* Group commit: one fsync answers all who wait.
Sync ==
    /\ health # "failed"
    /\ synced' = Len(log) /\ acked' = acked \cup waiting /\ waiting' = {}
    /\ UNCHANGED <<store, log, checkpoint, draft, health, faults, damaged>>

\* Rule 4. Tombstones stay during a copy: the `seen` that would stand in for
\* them is later than the checkpoint's.
DropTombstone ==
    /\ store.cells["k"] = Delete /\ 1..Delete \subseteq store.seen
    /\ draft = None \/ Broken = "drop during copy"
    /\ store' = [store EXCEPT !.cells["k"] = 0]
    /\ UNCHANGED <<log, synced, checkpoint, draft, health, waiting, acked, faults, damaged>>

-----------------------------------------------------------------------------
(* Checkpoints *)

\* Starts a new segment and notes `seen`.
Begin ==
    /\ draft = None /\ synced = Len(log)
    /\ draft' = [from |-> Len(log), todo |-> Keys, state |-> [Empty EXCEPT !.seen = store.seen]]
    /\ health' = IF health = "failed" THEN "mending" ELSE health
    /\ UNCHANGED <<store, log, synced, checkpoint, waiting, acked, faults, damaged>>

CopyKey ==
    /\ draft # None
    /\ \E k \in draft.todo :
         draft' = [draft EXCEPT !.todo = @ \ {k}, !.state.cells[k] = store.cells[k],
                                !.state.seen = IF Broken = "seen after copy" THEN store.seen ELSE @]
    /\ UNCHANGED <<store, log, synced, checkpoint, health, waiting, acked, faults, damaged>>

\* The copy may hold half of a transaction; the synced log has the whole.
Rename ==
    /\ draft # None /\ draft.todo = {}
    /\ synced = Len(log) \/ Broken = "rename before fsync"
    /\ checkpoint' = draft.state /\ draft' = None /\ health' = "ok"
    /\ log' = SubSeq(log, draft.from + 1, Len(log)) /\ synced' = synced - draft.from
    /\ UNCHANGED <<store, waiting, acked, faults, damaged>>

-----------------------------------------------------------------------------
(* Faults *)

Fault(kind) == kind \in Faults /\ faults < MaxFaults /\ faults' = faults + 1

\* What did not reach the disk never will, even if another fsync succeeds.
FailSync ==
    /\ Fault("fsync") /\ synced < Len(log)
    /\ log' \in Survivors /\ synced' = Len(log') /\ draft' = None
    /\ IF Broken = "retry fsync" THEN UNCHANGED <<health, waiting>>
       ELSE health' = "failed" /\ waiting' = {}
    /\ UNCHANGED <<store, checkpoint, acked, damaged>>

\* A start syncs what it has read.
Start(state, records) ==
    /\ checkpoint' = state /\ log' = records /\ synced' = Len(records)
    /\ store' = Replay(state, records)
    /\ draft' = None /\ health' = "ok" /\ waiting' = {}

Crash ==
    /\ Fault("crash")
    /\ \E records \in Survivors : Start(checkpoint, records)
    /\ UNCHANGED <<acked, damaged>>

Salvage(records) ==
    SelectSeq(records, LAMBDA r : r.write # 0 \/ Broken = "keep later marks")

\* A record or a checkpoint's key rots, and `check --repair` is run. The
\* checkpoint's own `seen` comes after its keys.
Damage ==
    /\ Fault("damage") /\ health = "ok" /\ synced = Len(log) /\ damaged' = TRUE
    /\ \/ \E i \in DOMAIN log :
            Start(checkpoint, SubSeq(log, 1, i - 1) \o Salvage(SubSeq(log, i + 1, Len(log))))
       \/ \E k \in Keys : Start([checkpoint EXCEPT !.cells[k] = 0, !.seen = {}], Salvage(log))
    /\ UNCHANGED acked

-----------------------------------------------------------------------------
Upkeep == Sync \/ Begin \/ CopyKey \/ Rename

Next == \/ \E w \in Writes : Apply(w)
        \/ Vouch \/ PutMark \/ DropTombstone \/ Upkeep \/ FailSync \/ Crash \/ Damage

\* Peers have every write, and offer it for as long as it is missing.
Spec == /\ Init /\ [][Next]_vars /\ WF_vars(Upkeep)
        /\ SF_vars(\E w \in Writes : ~Has(store, w) /\ Apply(w))

-----------------------------------------------------------------------------
\* Holds after damage too: it is what keeps peers from deleting their copies.
SeenIsTrue == \A s \in Recoveries : \A w \in s.seen : Has(s, w)

NoAckedWriteLost == damaged \/ \A s \in Recoveries : \A w \in acked : Has(s, w)

TransactionsAreWhole == damaged \/ \A s \in Recoveries : \A k \in Keys :
    s.cells[k] # 0 => Has(s, s.cells[k])

\* The node takes writes again, and peers refill whatever it lost.
Mends == <>[](health = "ok" /\ \A w \in Writes : Has(store, w))
=============================================================================
