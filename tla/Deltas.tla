------------------------------- MODULE Deltas -------------------------------
(***************************************************************************)
(* One node's deltas on their way to its peers. See "Deltas between nodes" *)
(* in docs/design.md, and gossip/router*.go, whose names these are.        *)
(*                                                                         *)
(* An origin's writes are 1, 2, ... The network loses, reorders and        *)
(* repeats messages until it calms down. Repair is cut down to reading the *)
(* sender's position and, later, having all up to it; it runs only when    *)
(* the receiver knows of a gap, so the router has to notice every one.     *)
(***************************************************************************)
EXTENDS Naturals, FiniteSets

CONSTANTS
    Peers,
    MaxWrites,   \* over all runs of the sender
    BacklogSize, \* in deltas
    MaxInFlight, \* messages on one link
    MaxRestarts, \* of the sender and the peers together
    Broken       \* "none", or the rule to break

ASSUME Broken \in {"none", "ignore gap", "hide overflow", "ack past gap", "never retry"}

VARIABLES
    run,   \* the sender's origin: how often it has restarted
    cut,   \* cut[o]: the last write of origin o
    lost,  \* the backlog holds the writes in (lost, cut[run]]
    out,   \* out[p]: the sender's half of the link, a record like NewSender
    peer,  \* peer[p]: a record like NewPeer
    net,   \* net[p]: the messages on the link, in both directions
    calm   \* whether the faults have ended

vars == <<run, cut, lost, out, peer, net, calm>>

Origins == 0..MaxRestarts
Max(a, b) == IF a > b THEN a ELSE b

\* F(x). Under ENABLED, TLC would otherwise work x out anew at each use.
Then(x, F(_)) == CHOOSE y \in {F(v) : v \in {x}} : TRUE

RECURSIVE Total(_, _)
Total(f, S) == IF S = {} THEN 0 ELSE LET x == CHOOSE y \in S : TRUE IN f[x] + Total(f, S \ {x})

\* In both records, `of` is the run of the other end whose messages count.
NewSender(of) == [of |-> of, acked |-> 0, next |-> 0]

NewPeer(r, of) ==
    [run |-> r, of |-> of,
     has |-> [o \in Origins |-> {}], seen |-> [o \in Origins |-> 0],
     from |-> 0, to |-> 0, \* the unbroken run of batches; from > 0 is a gap
     early |-> {},         \* the batches that came before their turn
     pulling |-> 0]        \* the position that a repair under way has read

Init ==
    /\ run = 0 /\ cut = [o \in Origins |-> 0] /\ lost = 0 /\ calm = FALSE
    /\ out = [p \in Peers |-> NewSender(0)]
    /\ peer = [p \in Peers |-> NewPeer(0, 0)]
    /\ net = [p \in Peers |-> {}]

-----------------------------------------------------------------------------
(* The sender *)

\* A write never waits: a full backlog drops its oldest delta.
Write ==
    /\ Total(cut, Origins) < MaxWrites
    /\ cut' = [cut EXCEPT ![run] = @ + 1]
    /\ lost' = IF cut[run] - lost = BacklogSize THEN lost + 1 ELSE lost
    /\ UNCHANGED <<run, out, peer, net, calm>>

Batch(p, from, to) ==
    [kind |-> "batch", sender |-> run, receiver |-> out[p].of, from |-> from, to |-> to,
     lost |-> IF lost > out[p].acked /\ Broken # "hide overflow" THEN lost ELSE 0]

Post(p, m) == Cardinality(net[p]) < MaxInFlight /\ net' = [net EXCEPT ![p] = @ \cup {m}]

Send(p) ==
    LET from == Max(out[p].next, lost)
    IN /\ \E to \in from + 1..cut[run] :
            Post(p, Batch(p, from, to)) /\ out' = [out EXCEPT ![p].next = to]
       /\ UNCHANGED <<run, cut, lost, peer, calm>>

\* On a calm network a timeout does not fire while the answer is on its way.
Timeout(p) == out[p].acked < cut[run] /\ (calm => net[p] = {})

Retry(p) ==
    /\ Timeout(p) /\ Broken # "never retry"
    /\ out' = [out EXCEPT ![p].next = out[p].acked]
    /\ UNCHANGED <<run, cut, lost, peer, net, calm>>

\* With nothing left to send, an empty batch tells the peer what it has missed.
Heartbeat(p) ==
    /\ Timeout(p) /\ lost = cut[run]
    /\ Post(p, Batch(p, lost, lost))
    /\ UNCHANGED <<run, cut, lost, out, peer, calm>>

ReceiveAck(p, m, rest) ==
    /\ out' = IF m.sender = run /\ m.receiver = out[p].of
              THEN [out EXCEPT ![p].acked = Max(@, m.to), ![p].next = Max(@, m.to)]
              ELSE out
    /\ lost' = Max(lost, CHOOSE a \in {out'[q].acked : q \in Peers} :
                           \A q \in Peers : a <= out'[q].acked)
    /\ net' = [net EXCEPT ![p] = rest]
    /\ UNCHANGED peer

-----------------------------------------------------------------------------
(* A receiver *)

\* Rule 2.
Vouch(r, from, to) ==
    IF from <= r.seen[r.of] \/ Broken = "ignore gap"
    THEN [r EXCEPT !.seen[r.of] = Max(@, to)] ELSE r

RECURSIVE Extend(_)
Extend(r) ==
    IF \E e \in r.early : e[1] <= r.to
    THEN LET e == CHOOSE e \in r.early : e[1] <= r.to
         IN Then([r EXCEPT !.to = Max(@, e[2]), !.early = @ \ {e}], LAMBDA s : Extend(s))
    ELSE r

\* Extends the run by what repair has brought and by what came early.
Settle(r) ==
    LET seen == r.seen[r.of]
        reached == IF seen >= r.from THEN [r EXCEPT !.from = 0, !.to = Max(@, seen)] ELSE r
    IN Then(Then(reached, LAMBDA s : Extend(s)), LAMBDA s : Vouch(s, s.from, s.to))

Take(r, m) ==
    LET merged == [r EXCEPT !.has[r.of] = @ \cup (m.from + 1..m.to)]
        told == IF m.lost > Max(r.to, r.seen[r.of])
                THEN [merged EXCEPT !.from = m.lost, !.to = m.lost] ELSE merged
        Note(s) == Vouch([s EXCEPT !.early = @ \cup {<<m.from, m.to>>}], m.from, m.to)
    IN IF m.to <= r.to THEN r ELSE Then(Then(Then(told, Settle), Note), Settle)

ReceiveBatch(p, m, rest) ==
    /\ IF m.sender = peer[p].of /\ m.receiver = peer[p].run
       THEN /\ peer' = [peer EXCEPT ![p] = Take(@, m)]
            /\ net' = [net EXCEPT ![p] = rest \cup
                  {[kind |-> "ack", sender |-> m.sender, receiver |-> m.receiver,
                    to |-> IF Broken = "ack past gap" THEN m.to ELSE peer'[p].to]}]
       ELSE net' = [net EXCEPT ![p] = rest] /\ UNCHANGED peer
    /\ UNCHANGED <<lost, out>>

BeginRepair(p) ==
    /\ peer[p].from > 0 /\ peer[p].pulling = 0 /\ peer[p].of = run
    /\ peer' = [peer EXCEPT ![p].pulling = cut[run]]
    /\ UNCHANGED <<run, cut, lost, out, net, calm>>

EndRepair(p) ==
    LET r == peer[p]
    IN /\ r.pulling > 0
       /\ peer' = [peer EXCEPT ![p] = Then([r EXCEPT !.has[r.of] = @ \cup (1..r.pulling),
             !.seen[r.of] = Max(@, r.pulling), !.pulling = 0], Settle)]
       /\ UNCHANGED <<run, cut, lost, out, net, calm>>

-----------------------------------------------------------------------------
(* The network, and restarts *)

\* A message that stays on the link arrives again.
Receive(p) == \E m \in net[p], again \in BOOLEAN :
    /\ again => ~calm /\ Cardinality(net[p]) < MaxInFlight
    /\ LET rest == IF again THEN net[p] ELSE net[p] \ {m}
       IN IF m.kind = "ack" THEN ReceiveAck(p, m, rest) ELSE ReceiveBatch(p, m, rest)
    /\ UNCHANGED <<run, cut, calm>>

Lose(p) ==
    /\ ~calm
    /\ \E m \in net[p] : net' = [net EXCEPT ![p] = @ \ {m}]
    /\ UNCHANGED <<run, cut, lost, out, peer, calm>>

Calm == calm' = TRUE /\ UNCHANGED <<run, cut, lost, out, peer, net>>

MayRestart == ~calm /\ run + Total([p \in Peers |-> peer[p].run], Peers) < MaxRestarts

RestartSender ==
    /\ MayRestart /\ run' = run + 1 /\ lost' = 0
    /\ out' = [p \in Peers |-> NewSender(peer[p].run)]
    /\ UNCHANGED <<cut, peer, net, calm>>

RestartPeer(p) ==
    /\ MayRestart
    /\ peer' = [peer EXCEPT ![p] = NewPeer(@.run + 1, run)]
    /\ UNCHANGED <<run, cut, lost, out, net, calm>>

\* One end hears of the other's new origin, and starts its half of the link anew.
Learn(p) ==
    /\ \/ /\ out[p].of # peer[p].run
          /\ out' = [out EXCEPT ![p] = NewSender(peer[p].run)] /\ UNCHANGED peer
       \/ /\ peer[p].of # run
          /\ peer' = [peer EXCEPT ![p] = [NewPeer(@.run, run) EXCEPT
                                            !.has = peer[p].has, !.seen = peer[p].seen]]
          /\ UNCHANGED out
    /\ UNCHANGED <<run, cut, lost, net, calm>>

Link(p) == Send(p) \/ Retry(p) \/ Heartbeat(p) \/ Receive(p)
Upkeep(p) == BeginRepair(p) \/ EndRepair(p) \/ Learn(p)

Next == \/ Write \/ Calm \/ RestartSender
        \/ \E p \in Peers : Link(p) \/ Upkeep(p) \/ Lose(p) \/ RestartPeer(p)

Spec == /\ Init /\ [][Next]_vars /\ WF_vars(Calm)
        /\ \A p \in Peers : WF_vars(Link(p)) /\ WF_vars(Upkeep(p))

-----------------------------------------------------------------------------
SeenIsTrue == \A p \in Peers, o \in Origins : 1..peer[p].seen[o] \subseteq peer[p].has[o]

\* The sender may forget what was acknowledged: the peer has it, or will repair.
AckIsHonest == \A p \in Peers :
    (out[p].of = peer[p].run /\ peer[p].of = run)
    => peer[p].from + 1..out[p].acked \subseteq peer[p].has[run]

\* What a dead origin had not delivered is left to Repair.tla.
AllDelivered == <>[](\A p \in Peers : peer[p].seen[run] = cut[run] /\ peer[p].from = 0)

BacklogDrains == <>[](lost = cut[run] /\ \A p \in Peers : out[p].acked = cut[run])
=============================================================================
