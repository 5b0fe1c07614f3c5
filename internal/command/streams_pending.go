package command

import (
	"strconv"

	"github.com/godwitdb/godwit/internal/store"
)

// pendingGroup finds the group of a command that starts with a key and a group.
func (s *Session) pendingGroup(args [][]byte) (store.Group, error) {
	if _, err := s.reads(args[1], store.Stream); err != nil {
		return store.Group{}, err
	}
	g, found := s.tx.Group(args[1], args[2])
	if !found {
		return g, noKeyOrGroup(args[1], args[2], "")
	}
	return g, nil
}

func xack(s *Session, args [][]byte) error {
	if _, err := s.reads(args[1], store.Stream); err != nil {
		return err
	}
	g, found := s.tx.Group(args[1], args[2])
	if !found {
		return s.integer(0)
	}
	ids, err := parseIDs(make([]store.StreamID, 0, usualIDs), args[3:])
	if err != nil {
		return err
	}
	acknowledged := 0
	for _, id := range ids {
		acknowledged += countTrue(g.Ack(id))
	}
	return s.integer(int64(acknowledged))
}

func xpending(s *Session, args [][]byte) error {
	if len(args) == 3 {
		return s.sumUpPending(args)
	}
	if len(args) < 6 || len(args) > 9 {
		return errSyntax
	}
	var minIdle int64
	rest := args[3:]
	if isWord(rest[0], "idle") {
		var err error
		if minIdle, err = parseInt(rest[1]); err != nil {
			return err
		}
		if rest = rest[2:]; len(rest) < 3 {
			return errSyntax
		}
	}
	count, err := parseInt(rest[2])
	if err != nil {
		return err
	}
	from, to, err := parseIDRange(rest[0], rest[1])
	if err != nil {
		return err
	}
	g, err := s.pendingGroup(args)
	if err != nil {
		return err
	}
	at, n := s.w.Len(), 0
	list := func(d store.Delivery) bool {
		if int64(n) >= count || to.Less(d.ID) {
			return false
		}
		if idle := s.idleSince(d.Time); idle >= minIdle {
			s.writeDelivery(d, idle)
			n++
		}
		return true
	}
	if len(rest) > 3 {
		g.EachPendingOf(rest[3], from, list)
	} else {
		g.EachPending(from, list)
	}
	s.w.InsertArray(at, n)
	return nil
}

// idleSince is never negative, though another node's clock may be ahead.
func (s *Session) idleSince(time int64) int64 { return max(s.tx.Now()-time, 0) }

func (s *Session) writeDelivery(d store.Delivery, time int64) {
	s.w.Array(4)
	s.writeID(d.ID)
	s.w.Bulk(d.Consumer)
	s.w.Int(time)
	s.w.Int(d.Count)
}

func (s *Session) sumUpPending(args [][]byte) error {
	g, err := s.pendingGroup(args)
	if err != nil {
		return err
	}
	sum := g.PendingSummary()
	s.w.Array(4)
	s.w.Int(int64(sum.Count))
	if sum.Count == 0 {
		s.w.Null()
		s.w.Null()
		s.w.NullArray()
		return nil
	}
	s.writeID(sum.First)
	s.writeID(sum.Last)
	s.w.Array(len(sum.Owners))
	for _, owner := range sum.Owners {
		s.w.Array(2)
		s.w.Bulk(owner.Name)
		s.w.BulkString(strconv.Itoa(owner.Pending))
	}
	return nil
}
