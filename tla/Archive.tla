------------------------------ MODULE Archive ------------------------------
(***************************************************************************)
(* Streaming the synced log and its checkpoints to an object store.        *)
(*                                                                         *)
(* Records are 1, 2, ...; each is one piece, and holds a cell and a mark   *)
(* that covers all up to it. A checkpoint that began at `from` and ended   *)
(* at `to` holds all records up to `from`, and any of the others; Log.tla  *)
(* shows why. An upload may fail, leave part of an object, or time out and *)
(* succeed, a manifest even much later. A part never replaces a whole.     *)
(***************************************************************************)
EXTENDS Naturals

CONSTANTS
    MaxRecords,
    Budget,    \* the records that the disk may keep for the archive's sake
    MaxFaults, \* uploads that go wrong, and restarts
    Broken     \* "none", or the rule to break

ASSUME Broken \in {"none", "manifest first", "trust listing", "delete first",
                   "cut before archived", "checkpoint alone", "one manifest name",
                   "never start over"}

VARIABLES
    synced, cut, \* the local log holds the records in (cut, synced]
    checkpoint,  \* the local one
    uploaded,    \* the objects that the node knows to be in the bucket
    known,       \* the latest manifest that it knows to be there
    whole,       \* the bucket's objects
    partial,     \* and those of which it has only a part
    manifest,    \* the one that a restore would read
    late,        \* the manifests that timed out and may yet arrive
    faults,      \* history: how many there have been
    overBudget   \* history: whether the budget has forced a cut

disk == <<synced, cut, checkpoint, overBudget>>
vars == <<disk, uploaded, known, whole, partial, manifest, late, faults>>

Min(a, b) == IF a < b THEN a ELSE b
Greatest(S) == CHOOSE x \in S : \A y \in S : y <= x

Piece(i) == [kind |-> "piece", from |-> i - 1, to |-> i]
Checkpoint(from, to) == [kind |-> "checkpoint", from |-> from, to |-> to]
Manifest(c, last) == [checkpoint |-> c, last |-> last]
Names(m) == {m.checkpoint} \cup {Piece(i) : i \in m.checkpoint.from + 1..m.last}

Newer(m, n) == \/ m.checkpoint.from > n.checkpoint.from
               \/ m.checkpoint = n.checkpoint /\ m.last > n.last

Init ==
    /\ synced = 0 /\ cut = 0 /\ checkpoint = Checkpoint(0, 0)
    /\ manifest = Manifest(checkpoint, 0) /\ known = manifest
    /\ whole = {checkpoint} /\ uploaded = whole /\ partial = {} /\ late = {}
    /\ faults = 0 /\ overBudget = FALSE

-----------------------------------------------------------------------------
(* The local disk, which never waits for the bucket *)

Write == synced < MaxRecords /\ synced' = synced + 1 /\ UNCHANGED <<cut, checkpoint, overBudget>>

TakeCheckpoint ==
    /\ \E from \in checkpoint.to..synced :
         from > checkpoint.from /\ checkpoint' = Checkpoint(from, synced)
    /\ UNCHANGED <<synced, cut, overBudget>>

Cut ==
    /\ cut' = IF Broken = "cut before archived" THEN checkpoint.from
              ELSE Min(checkpoint.from, known.last)
    /\ cut' > cut /\ UNCHANGED <<synced, checkpoint, overBudget>>

CutOverBudget ==
    /\ checkpoint.from - cut > Budget
    /\ cut' = checkpoint.from /\ overBudget' = TRUE /\ UNCHANGED <<synced, checkpoint>>

Local == /\ Write \/ TakeCheckpoint \/ Cut \/ CutOverBudget
         /\ UNCHANGED <<uploaded, known, whole, partial, manifest, late, faults>>

-----------------------------------------------------------------------------
(* The archiver *)

Fault == faults < MaxFaults /\ faults' = faults + 1

\* No manifest from now on will name the object.
Superseded(o, m) == o \notin Names(m) /\ o.from < m.checkpoint.from

ToUpload == {o \in {checkpoint} \cup {Piece(i) : i \in cut + 1..synced} :
               o \notin uploaded /\ ~Superseded(o, known)}

Store(o) == whole' = whole \cup {o} /\ partial' = partial \ {o}

Upload == \E o \in ToUpload :
    /\ Store(o) /\ uploaded' = uploaded \cup {o}
    /\ UNCHANGED <<disk, known, manifest, late, faults>>

\* An upload that leaves nothing behind changes no variable.
FailUpload == \E o \in ToUpload \ whole :
    /\ Fault
    /\ Store(o) \/ (partial' = partial \cup {o} /\ UNCHANGED whole)
    /\ UNCHANGED <<disk, uploaded, known, manifest, late>>

\* The log goes on from the archive's checkpoint or starts over from the local
\* one, which is of use only with the log up to its end.
ToPublish ==
    {m \in {Manifest(c, last) : c \in {known.checkpoint, checkpoint}, last \in known.last..synced} :
       /\ Newer(m, known)
       /\ m.last >= IF Broken = "checkpoint alone" THEN m.checkpoint.from ELSE m.checkpoint.to
       /\ Names(m) \subseteq uploaded \/ Broken = "manifest first"
       /\ Broken = "never start over" => m.checkpoint = known.checkpoint}

\* Manifests are numbered and a restore reads the highest, so one that arrives
\* after its successor has no effect.
Publish == \E m \in ToPublish :
    /\ manifest' = m /\ known' = m
    /\ late' = IF Broken = "one manifest name" THEN late ELSE {}
    /\ UNCHANGED <<disk, uploaded, whole, partial, faults>>

TimeOut == \E m \in ToPublish :
    /\ Fault /\ late' = late \cup {m}
    /\ UNCHANGED <<disk, uploaded, known, whole, partial, manifest>>

LandLate == \E m \in late :
    /\ manifest' = m /\ late' = late \ {m}
    /\ UNCHANGED <<disk, uploaded, known, whole, partial, faults>>

\* Not being named is not enough: a manifest on its way may name a newer object.
Delete == \E o \in whole \cup partial :
    /\ \E m \in IF Broken = "delete first" THEN ToPublish ELSE {known} : Superseded(o, m)
    /\ whole' = whole \ {o} /\ partial' = partial \ {o} /\ uploaded' = uploaded \ {o}
    /\ UNCHANGED <<disk, known, manifest, late, faults>>

\* No request outlives the restart of the node that made it.
Restart ==
    /\ Fault /\ known' = manifest /\ late' = {}
    /\ uploaded' = IF Broken = "trust listing" THEN whole \cup partial ELSE Names(manifest)
    /\ UNCHANGED <<disk, whole, partial, manifest>>

Archiver == Upload \/ Publish \/ Delete
Next == Local \/ Archiver \/ FailUpload \/ TimeOut \/ LandLate \/ Restart
Spec == Init /\ [][Next]_vars /\ WF_vars(Archiver)

-----------------------------------------------------------------------------
\* What a restore could give if it took whatever of the manifest is readable.
Restores ==
    LET c == manifest.checkpoint
        pieces == {o.to : o \in (Names(manifest) \cap whole) \ {c}}
    IN IF c \notin whole THEN {[cells |-> pieces, seen |-> Greatest(pieces \cup {0})]}
       ELSE {[cells |-> 1..c.from \cup copied \cup pieces, seen |-> Greatest(pieces \cup {c.from})] :
               copied \in SUBSET (c.from + 1..c.to)}

ManifestIsWhole == Names(manifest) \subseteq whole

SeenIsTrue == \A s \in Restores : 1..s.seen \subseteq s.cells

RestoreIsPrefix == \A s \in Restores : \E n \in 0..synced : s.cells = 1..n

NoArchivedWriteLost == \A s \in Restores : 1..known.last \subseteq s.cells

\* Within the budget, the local log goes on from where the bucket's ends.
LogHasNoGap == overBudget \/ cut <= manifest.last

CatchesUp == <>[](manifest.last = synced /\ whole \cup partial = Names(manifest))
=============================================================================
