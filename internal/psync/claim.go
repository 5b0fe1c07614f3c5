package psync

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/internal/wire"
)

// A system key of claimPrefix and a node's name holds its claim, in the fields of package wire:
//
//	version:1 | since:8 | until:8 | address:bytes | id:bytes
const (
	claimPrefix  = "follows:"
	claimVersion = 1
)

const (
	// A claim, and the hold on expiry, last for claimTerm, and are renewed every renewInterval.
	claimTerm     = 2 * time.Minute
	renewInterval = 20 * time.Second
	// expiryGrace is how long after its deadline a key is kept for the master's commands.
	// A link that has been down for half of it is not resumed.
	expiryGrace = time.Hour
)

// claim tells the cluster that its data has come from a master, until REPLICAOF NO ONE.
// While it is in force, no other node may follow: each command would run twice.
type claim struct {
	node string
	// since and until are in Unix milliseconds.
	since, until int64
	address, id  string
}

func (c claim) encode() (w wire.Writer) {
	w.Byte(claimVersion)
	w.Word(uint64(c.since))
	w.Word(uint64(c.until))
	w.Bytes([]byte(c.address))
	w.Bytes([]byte(c.id))
	return w
}

func decodeClaim(node string, value []byte) (claim, error) {
	r := wire.Read(value)
	r.Require(r.Byte() == claimVersion)
	return claim{node, int64(r.Word()), int64(r.Word()), string(r.Bytes()), string(r.Bytes())}, r.End()
}

// before reports which of two claims stands.
func (c claim) before(other claim) bool {
	return cmp.Or(cmp.Compare(c.since, other.since), cmp.Compare(c.node, other.node)) < 0
}

func (f *Follower) name() string { return f.cfg.Settings.Current().NodeName }

func (f *Follower) claims() (all []claim) {
	f.cfg.Store.EachSystem(claimPrefix, func(key, value []byte) {
		if c, err := decodeClaim(strings.TrimPrefix(string(key), claimPrefix), value); err == nil {
			all = append(all, c)
		}
	})
	return all
}

func (f *Follower) isRival(c claim) bool {
	return c.node != f.name() && c.until > time.Now().UnixMilli()
}

// rivalError says that another node follows.
type rivalError struct{ claim }

func (e rivalError) Error() string {
	return fmt.Sprintf("node %q of this cluster follows %q, and two would run each command twice; send REPLICAOF NO ONE there first", e.node, e.address)
}

// checkAlone fails if another node has a claim in force. This node's own is then withdrawn, unless it stands.
func (f *Follower) checkAlone(all []claim) error {
	rival := slices.IndexFunc(all, f.isRival)
	if rival < 0 {
		return nil
	}
	if own := slices.IndexFunc(all, func(c claim) bool { return c.node == f.name() }); own >= 0 && all[rival].before(all[own]) {
		f.write(func(tx *store.Tx) { tx.DeleteSystem(claimPrefix + f.name()) })
	}
	return rivalError{all[rival]}
}

func (f *Follower) write(change func(*store.Tx)) {
	tx := f.cfg.Store.NewTx()
	tx.Roam()
	tx.Begin(time.Now().UnixNano())
	defer tx.Commit()
	change(tx)
}

// stake makes this node's claim the only one.
func (f *Follower) stake(address, id string) {
	f.claiming.Lock()
	defer f.claiming.Unlock()
	all := f.claims()
	f.write(func(tx *store.Tx) {
		for _, c := range all {
			if c.node != f.name() {
				tx.DeleteSystem(claimPrefix + c.node)
			}
		}
	})
	f.renew(&claim{node: f.name(), since: time.Now().UnixMilli(), address: address, id: id})
}

// renew extends a claim, and keeps it as this node's. It needs claiming.
func (f *Follower) renew(c *claim) {
	now := time.Now()
	c.until = now.Add(claimTerm).UnixMilli()
	f.write(func(tx *store.Tx) {
		tx.SetSystem(claimPrefix+c.node, c.encode())
		tx.HoldExpiry(&store.ExpiryHold{From: now.Add(-expiryGrace).UnixMilli(), Until: c.until})
	})
	f.claim = c
}

// keepClaim renews this node's claim when that is due. An error says that the data may no longer be
// what the master's commands have made it; the claim is then left to lapse.
func (f *Follower) keepClaim() (err error) {
	f.claiming.Lock()
	defer f.claiming.Unlock()
	if f.claim == nil {
		return nil
	}
	left, s := time.Until(time.UnixMilli(f.claim.until)), f.Status()
	switch err = f.checkAlone(f.claims()); {
	case err != nil:
	case left <= 0, s.Stage == Connecting && s.ID != "" && time.Since(s.Down) > expiryGrace/2:
		err = errors.New("the master's commands are so late that keys which they use may have expired")
	case s.Stage == Streaming && s.ID != "" && (s.ID != f.claim.id || s.Address != f.claim.address):
		f.claim.id, f.claim.address = s.ID, s.Address
		f.renew(f.claim)
	case left < claimTerm-renewInterval:
		f.renew(f.claim)
	}
	if err != nil {
		f.claim = nil
	}
	return err
}

func (f *Follower) letLapse() {
	f.claiming.Lock()
	defer f.claiming.Unlock()
	f.claim = nil
}

// disclaim makes the data the cluster's own, unless another node follows.
func (f *Follower) disclaim() {
	f.letLapse()
	all := f.claims()
	if len(all) == 0 {
		return
	}
	f.write(func(tx *store.Tx) {
		for _, c := range all {
			if !f.isRival(c) {
				tx.DeleteSystem(claimPrefix + c.node)
			}
		}
		if !slices.ContainsFunc(all, f.isRival) {
			tx.HoldExpiry(nil)
		}
	})
}
