package command

import (
	"errors"
	"sync"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/resp"
)

// maxMail is the hard limit of a subscriber that client-output-buffer-limit gives none.
const maxMail = 1 << 30

// ErrOutputLimit is why a client that passed client-output-buffer-limit is killed.
var ErrOutputLimit = errors.New("the client's unread output passed its limit")

// mailbox holds a subscriber's messages from their publisher's goroutine until its
// own collects them, so that a publisher never touches another's socket.
type mailbox struct {
	pubsub.Subscriber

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
	m := &s.mail
	m.mu.Lock()
	defer m.mu.Unlock()
	unread := m.messages.Len()
	if s.link != nil {
		unread += s.link.Unsent()
	}
	limit := s.x.cfg.Settings.Current().OutputLimits[config.PubSub]
	if limit.Hard == 0 {
		limit.Hard = maxMail
	}
	if s.killed.Load() || s.dropIfOver(limit, unread, len(message.Pattern)+len(message.Channel)+len(message.Payload)) {
		return
	}
	w := &m.messages
	w.Push(3 + countTrue(message.Kind == pubsub.Pattern))
	w.BulkString(kindPrefixes[message.Kind] + "message")
	if message.Kind == pubsub.Pattern {
		w.Bulk(message.Pattern)
	}
	w.Bulk(message.Channel)
	w.Bulk(message.Payload)
	if s.link != nil {
		s.link.Wake()
	}
}

// collectMail moves the messages to the client's output, unless that is in the
// middle of EXEC's reply.
func (s *Session) collectMail() {
	if s.executing {
		return
	}
	m := &s.mail
	m.mu.Lock()
	defer m.mu.Unlock()
	s.out.Raw(m.messages.Bytes())
	m.messages.Reset()
}

// LimitOutput kills the client if its unread output, with fresh bytes more, would
// pass client-output-buffer-limit.
func (s *Session) LimitOutput(fresh int) {
	limit := s.x.cfg.Settings.Current().OutputLimits[s.class()]
	if limit.Hard == 0 && limit.Soft == 0 {
		return
	}
	s.mail.mu.Lock()
	defer s.mail.mu.Unlock()
	s.dropIfOver(limit, s.link.Unsent()+s.mail.messages.Len(), fresh)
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
		s.x.outputLimitDrops.Add(1)
		m.messages = resp.Writer{}
	}
	return over
}
