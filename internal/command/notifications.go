package command

import (
	"strconv"

	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/internal/store"
)

// notifier is the store's listener. It publishes keyspace notifications to this
// node alone, since every node hears of a change from its own store.
type notifier struct{ x *Executor }

func (n notifier) Wants(ev store.Event) bool {
	return !n.x.cfg.Hub.Idle() && n.x.cfg.Settings.Current().KeyspaceEvents.Has(ev.Class())
}

func (n notifier) Hear(ev store.Event, db int, key []byte) {
	chosen, name := n.x.cfg.Settings.Current().KeyspaceEvents, []byte(ev.String())
	announce := func(prefix string, subject, payload []byte) {
		channel := append(strconv.AppendInt([]byte(prefix), int64(db), 10), "__:"...)
		n.x.cfg.Hub.Announce(pubsub.Channel, append(channel, subject...), payload)
	}
	if chosen.Has('K') {
		announce("__keyspace@", key, name)
	}
	if chosen.Has('E') {
		announce("__keyevent@", name, key)
	}
}

// notifyImplied is Notify for an event that peers can read from the command's
// writes, as long as those have a delta to themselves.
func (s *Session) notifyImplied(ev store.Event, key []byte) {
	if s.executing {
		s.tx.Notify(ev, key)
	} else {
		s.tx.NotifyHere(ev, key)
	}
}
