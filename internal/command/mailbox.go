package command

import (
	"errors"
	"sync"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/resp"
)

// maxMail is the hard limit of a subscriber that client-output-buffer-limit gives none.
const maxMail = 1 << 30

// ErrOutputLimit is why a client that passed client-output-buffer-limit is killed.
var ErrOutputLimit = errors.New("the client's unread output passed its limit")

// mailbox holds a client's messages, invalidations and monitor's lines from their sender's
// goroutine until its own collects them, so that a sender never touches another's socket.
type mailbox struct {
	pubsub.Subscriber

	// filled says that there may be messages.
	filled atomic.Bool
	// weighed is the client's memory at the last weighing.
	weighed atomic.Int64

	// mu comes after the hub's lock.
	mu       sync.Mutex
	messages resp.Writer
	// overSoftSince is when the unread output passed the soft limit; zero while below.
	overSoftSince time.Time
}

func (m *mailbox) setProtocol(protocol int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.messages.SetProtocol(protocol)
}

// deliver may be called from any goroutine.
func (s *Session) deliver(message pubsub.Message) {
	s.post(config.PubSub, len(message.Pattern)+len(message.Channel)+len(message.Payload), func(w *resp.Writer) {
		w.Push(3 + countTrue(message.Kind == pubsub.Pattern))
		w.BulkString(kindPrefixes[message.Kind] + "message")
		if message.Kind == pubsub.Pattern {
			w.Bulk(message.Pattern)
		}
		w.Bulk(message.Channel)
		w.Bulk(message.Payload)
	})
}

// post writes about size bytes to the mailbox, unless they would take the client past
// the output limit of a class. Any goroutine may call it.
func (s *Session) post(class config.ClientClass, size int, write func(*resp.Writer)) {
	defer s.x.clientsGrew(size)
	m := &s.mail
	m.mu.Lock()
	defer m.mu.Unlock()
	limit := s.x.cfg.Settings.Current().OutputLimits[class]
	if limit.Hard == 0 {
		limit.Hard = maxMail
	}
	if s.killed.Load() || s.dropIfOver(limit, s.unreadLocked(), size) {
		return
	}
	write(&m.messages)
	if m.filled.Store(true); s.link != nil {
		s.link.Wake()
	}
}

// unread returns the output that has left the session and not reached the client's
// socket. Any goroutine may call it.
func (s *Session) unread() int {
	s.mail.mu.Lock()
	defer s.mail.mu.Unlock()
	return s.unreadLocked()
}

func (s *Session) unreadLocked() int {
	if s.link == nil {
		return s.mail.messages.Len()
	}
	return s.mail.messages.Len() + s.link.Unsent()
}

// collectMail moves the messages to the client's output, unless that is in the
// middle of EXEC's reply, or an invalidation could overtake the reply that it is about.
func (s *Session) collectMail() {
	if s.mail.filled.Load() && !s.executing {
		s.moveMail()
	}
}

func (s *Session) moveMail() {
	m := &s.mail
	m.mu.Lock()
	defer m.mu.Unlock()
	if w := s.waiter.Load(); s.tracks() && (len(s.pledged.queue) > countTrue(w != nil) || w != nil && w.running.Load()) {
		return
	}
	s.out.Raw(m.messages.Bytes())
	m.messages.Reset()
	m.filled.Store(false)
}

// LimitOutput kills the client if its unread output, with fresh bytes more, would
// pass client-output-buffer-limit. It also applies maxmemory-clients.
func (s *Session) LimitOutput(fresh int) {
	defer s.reportGrowth()
	limit := s.x.cfg.Settings.Current().OutputLimits[s.class()]
	if limit.Hard == 0 && limit.Soft == 0 || s.peer == config.Replica {
		return
	}
	s.mail.mu.Lock()
	defer s.mail.mu.Unlock()
	s.dropIfOver(limit, s.unreadLocked(), fresh)
}

// dropIfOver needs mail.mu.
func (s *Session) dropIfOver(limit config.OutputLimit, unread, fresh int) (dropped bool) {
	m := &s.mail
	over := limit.Hard > 0 && int64(unread+fresh) >= limit.Hard
	switch {
	case limit.Soft == 0 || int64(unread+fresh) < limit.Soft:
		m.overSoftSince = time.Time{}
	case m.overSoftSince.IsZero() || int64(unread) < limit.Soft:
		m.overSoftSince = s.x.cfg.Now()
	default:
		over = over || s.x.cfg.Now().Sub(m.overSoftSince) > limit.SoftFor
	}
	if over && s.kill(ErrOutputLimit) {
		s.x.record(&counters{outputLimitDrops: 1})
		m.messages = resp.Writer{}
	}
	return over
}
