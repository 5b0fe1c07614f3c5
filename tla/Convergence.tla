---------------------------- MODULE Convergence ----------------------------
(***************************************************************************)
(* The three merge rules, on one key, under partitions. See "Stamps and    *)
(* cells" in docs/design.md.                                               *)
(*                                                                         *)
(* Deltas arrive in any order and any number of times, and whole states    *)
(* are merged too. Tombstones are kept; Repair.tla collects them. What a   *)
(* replica shows is compared with Expected, which knows nothing of cells   *)
(* and works from the history of who had seen what.                        *)
(***************************************************************************)
EXTENDS Integers, FiniteSets

CONSTANTS
    N,       \* the number of replicas
    Kind,    \* "register", "dot" or "tally"
    MaxOps,
    MaxSkew, \* how far a wall clock may be ahead of the stamps that it has met
    Broken   \* "none", or the rule to break

ASSUME Kind \in {"register", "dot", "tally"}
ASSUME Broken \in {"none", "ignore ties", "ignore origin"}

VARIABLES
    ops,      \* history: every command, with its delta and the stamps it saw
    got,      \* got[r]: the stamps of the commands that have reached r
    state,    \* state[r]: a cell for each slot
    isolated  \* the replica that is cut off from the others, or 0

vars == <<ops, got, state, isolated>>

Replicas == 1..N
Greatest(S) == CHOOSE x \in S \cup {0} : \A y \in S : y <= x

\* A stamp (time, origin) is one integer, ordered as the pair is. 0 is none.
Stamp(time, r) == time * (N + 1) + r
Time(stamp) == stamp \div (N + 1)

RECURSIVE Sum(_)
Sum(S) == IF S = {} THEN 0
          ELSE LET op == CHOOSE x \in S : TRUE IN op.by + Sum(S \ {op})

-----------------------------------------------------------------------------
(* Registers and dots: the latest stamp; at equal stamps, the removal *)

Mark(stamp, removed) == [stamp |-> stamp, removed |-> removed]
MarkIsLive(m) == m.stamp # 0 /\ ~m.removed
Later(b, a) == IF Broken = "ignore origin" THEN Time(b) > Time(a) ELSE b > a
MergeMarks(a, b) ==
    IF Later(b.stamp, a.stamp) \/ (b.stamp = a.stamp /\ b.removed /\ Broken # "ignore ties")
    THEN b ELSE a

(* Tallies *)

NewRun(stamp, by) == [run |-> stamp, stamp |-> stamp, total |-> by, reset |-> 0, resetTotal |-> 0]
Spent(t) == t.reset >= t.stamp
Add(t, stamp, by) == IF Spent(t) THEN NewRun(stamp, by)
                     ELSE [t EXCEPT !.stamp = stamp, !.total = @ + by]
MergeTallies(a, b) ==
    IF a.run # b.run THEN (IF b.run > a.run THEN b ELSE a)
    ELSE LET added == IF b.stamp > a.stamp THEN b ELSE a
             reset == IF b.reset > a.reset THEN b ELSE a
         IN [added EXCEPT !.reset = reset.reset, !.resetTotal = reset.resetTotal]

Slots == IF Kind = "register" THEN {0} ELSE Replicas
Nothing == IF Kind = "tally" THEN NewRun(0, 0) ELSE Mark(0, FALSE)
Blank == [s \in Slots |-> Nothing]
Live(c) == IF Kind = "tally" THEN ~Spent(c) ELSE MarkIsLive(c)

Merge(a, b) == [s \in Slots |->
    IF Kind = "tally" THEN MergeTallies(a[s], b[s]) ELSE MergeMarks(a[s], b[s])]

\* The delta that removes the live cells of a state, each at its own stamp.
Removal(cells) == [s \in Slots |->
    CASE ~Live(cells[s]) -> Nothing
      [] Live(cells[s]) /\ Kind = "tally" ->
            [cells[s] EXCEPT !.reset = cells[s].stamp, !.resetTotal = cells[s].total]
      [] OTHER -> Mark(cells[s].stamp, TRUE)]

\* A counter's value, or else the stamps of the writes that show.
Value(cells) ==
    IF Kind = "tally"
    THEN Sum({[slot |-> s, by |-> cells[s].total - cells[s].resetTotal] : s \in Slots})
    ELSE {cells[s].stamp : s \in {t \in Slots : Live(cells[t])}}

-----------------------------------------------------------------------------
Init ==
    /\ ops = {}
    /\ got = [r \in Replicas |-> {}]
    /\ state = [r \in Replicas |-> Blank]
    /\ isolated \in {0} \cup Replicas

Do(r, name, stamp, by, delta) ==
    /\ ops' = ops \cup {[name |-> name, at |-> r, stamp |-> stamp, by |-> by,
                         saw |-> got[r], delta |-> delta]}
    /\ got' = [got EXCEPT ![r] = @ \cup {stamp}]
    /\ state' = [state EXCEPT ![r] = Merge(@, delta)]
    /\ UNCHANGED isolated

\* "remove" is expiry for a register, SREM for a member and DEL for a counter.
Command(r) == Cardinality(ops) < MaxOps /\ \E skew \in 0..MaxSkew :
    LET stamp == Stamp(Time(Greatest(got[r])) + 1 + skew, r)
        cells == state[r]
        \* Of both signs, and no two sets of them have the same sum.
        by == (-2) ^ Cardinality(ops)
    IN \/ Removal(cells) # Blank /\ Do(r, "remove", stamp, 0, Removal(cells))
       \/ Kind = "register" /\ Do(r, "set", stamp, 0, [s \in Slots |-> Mark(stamp, FALSE)])
       \/ Kind = "register" /\ Do(r, "del", stamp, 0, [s \in Slots |-> Mark(stamp, TRUE)])
       \/ Kind = "dot" /\
            Do(r, "add", stamp, 0, [Removal(cells) EXCEPT ![r] = Mark(stamp, FALSE)])
       \/ Kind = "tally" /\
            Do(r, "incr", stamp, by, [Blank EXCEPT ![r] = Add(cells[r], stamp, by)])

Linked(r, p) == r # p /\ isolated \notin {r, p}

Learn(r, stamps, cells) ==
    /\ got' = [got EXCEPT ![r] = @ \cup stamps]
    /\ state' = [state EXCEPT ![r] = Merge(@, cells)]
    /\ UNCHANGED <<ops, isolated>>

Deliver(r) == \E op \in ops : Linked(r, op.at) /\ Learn(r, {op.stamp}, op.delta)
Pull(r) == \E p \in Replicas : Linked(r, p) /\ Learn(r, got[p], state[p])
Heal == isolated' = 0 /\ UNCHANGED <<ops, got, state>>

\* Deliveries may be put off at will, so one cut stands for any series of them.
Next == Heal \/ \E r \in Replicas : Command(r) \/ Deliver(r) \/ Pull(r)

\* No delta need ever arrive.
Spec == Init /\ [][Next]_vars /\ WF_vars(Heal) /\ WF_vars(\E r \in Replicas : Pull(r))

-----------------------------------------------------------------------------
\* To have seen a write is to have seen its replica's earlier ones too.
Saw(op, w) == \E v \in ops :
    v.stamp \in op.saw /\ v.name = w.name /\ v.at = w.at /\ v.stamp >= w.stamp

Expected(known) ==
    LET Named(names) == {op \in known : op.name \in names}
        Unseen(name, by) == {w \in Named({name}) : \A op \in Named(by) : ~Saw(op, w)}
        latest == Greatest({op.stamp : op \in Named({"set", "del"})})
    IN CASE Kind = "register" -> {w.stamp : w \in Unseen("set", {"remove"})} \cap {latest}
         [] Kind = "dot" -> {w.stamp : w \in Unseen("add", {"add", "remove"})}
         [] Kind = "tally" -> Sum(Unseen("incr", {"remove"}))

\* Expected holds whenever a replica has everything that its commands saw.
FollowsConflictRules == \A r \in Replicas :
    LET known == {op \in ops : op.stamp \in got[r]}
    IN (\A op \in known : op.saw \subseteq got[r]) => Value(state[r]) = Expected(known)

SameWritesSameState == \A r, p \in Replicas : got[r] = got[p] => state[r] = state[p]

Converges == <>[](\A r \in Replicas : state[r] = state[1] /\ Value(state[r]) = Expected(ops))
=============================================================================
