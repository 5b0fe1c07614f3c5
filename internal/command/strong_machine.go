package command

import (
	"iter"
	"math/rand/v2"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/pubsub"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

const (
	// strongOrigin stamps the strong keys on every node.
	strongOrigin = 1
	// keptReply is the most that the machine keeps of its buffer between orders.
	keptReply = 64 << 10
)

// strongMachine is the consensus.Machine of the strong keys. It runs the command table
// in an executor of its own, whose settings are the defaults, since a node's own could
// make it differ from the rest. Its store never holds a key that is due at its time.
type strongMachine struct {
	st *Strong
	// store and time are for other goroutines too.
	store atomic.Pointer[store.Store]
	time  atomic.Int64
	// expiredEarlier counts the keys that expired in stores which snapshots have replaced.
	expiredEarlier atomic.Int64

	s      *Session
	random *rand.PCG
	out    resp.Writer
	// traced lists what the scripts of the running order have called.
	traced []tracedCall
	// last is the outcome of the latest order.
	last strongRun
}

// strongRun is a result whose reply lasts until the next order, or a wait.
type strongRun struct {
	strongResult
	wait *wait
}

// newStore has one partition, since orders run one at a time. No order depends on the
// seed, which is the node's own, so that its SCAN cursors outlast a snapshot.
func (m *strongMachine) newStore() *store.Store {
	cfg := store.Config{Origin: strongOrigin, Partitions: 1}
	if m.st.x != nil {
		cfg.Seed = m.st.x.cfg.Seed
	}
	return store.New(cfg)
}

func (m *strongMachine) use(data *store.Store) {
	settings := config.Defaults()
	settings.NodeName = "raft"
	x := New(Config{Store: data, Settings: config.NewLive(settings), Seed: 1, Now: func() time.Time { return time.Unix(0, m.time.Load()) }})
	x.machine = m
	x.table.find([]byte("publish")).run = m.publish(pubsub.Channel)
	x.table.find([]byte("spublish")).run = m.publish(pubsub.Shard)
	if m.st.x != nil {
		data.Listen(notifier{m.st.x})
		x.cfg.Since, x.started = m.st.x.cfg.Since, m.st.x.started
	}
	m.follow(data)
	m.store.Store(data)
	m.random = rand.NewPCG(0, 0)
	m.s = x.NewSession("", "")
	m.s.rng = rand.New(m.random)
}

// follow prepares for data to become the store of the strong keys.
func (m *strongMachine) follow(data *store.Store) {
	if old := m.store.Load(); old != nil && old != data {
		m.expiredEarlier.Add(old.Stats().Expired)
	}
	if x := m.st.x; x != nil {
		x.tracking.replaceStrongStore(data)
	}
}

// publish tells this node's subscribers only, as every node runs the order. Their number
// differs from node to node, so the reply is 0.
func (m *strongMachine) publish(kind pubsub.Kind) handler {
	return func(s *Session, args [][]byte) error {
		if x := m.st.x; x != nil {
			s.whenKept(args, func(channel, message []byte) { x.cfg.Hub.Announce(kind, channel, message) })
		}
		return s.integer(0)
	}
}

func (m *strongMachine) Advance(time int64) {
	m.store.Load().ExpireAll(time)
	m.time.Store(time)
}

func (m *strongMachine) Due(time int64) bool { return m.store.Load().MayExpire(time) }

func (m *strongMachine) Save() func() []byte { return m.store.Load().Image().Next }

func (m *strongMachine) Load(pieces iter.Seq2[[]byte, error]) error {
	data := m.newStore()
	loader := data.LoadImage()
	for piece, err := range pieces {
		if err == nil {
			err = loader.Add(piece)
		}
		if err != nil {
			return err
		}
	}
	loader.Done()
	m.time.Store(0)
	m.use(data)
	m.st.parked.rewatch()
	return nil
}

func (m *strongMachine) Apply(command []byte, seed uint64) error {
	o, err := decodeOrder(command, m.s.x.table)
	if err == nil {
		err = m.s.borrow(o.rules)
	}
	if err == nil {
		m.random.Seed(seed, 0)
		m.run(o, m.time.Load())
	}
	return err
}

// read runs an order that changes nothing, unless it might meet a key that has
// expired since the machine's time: finding that would remove it.
func (m *strongMachine) read(o *strongOrder, time int64) (done bool) {
	if time > m.time.Load() && m.Due(time) && m.meetsDue(o, time) {
		return false
	}
	if err := m.s.borrow(o.rules); err != nil {
		panic(err) // This node wrote them.
	}
	m.random.Seed(m.random.Uint64(), uint64(time))
	m.run(o, time)
	return true
}

func (m *strongMachine) meetsDue(o *strongOrder, time int64) (meets bool) {
	if o.exec || o.calls[0].command.reachesFurther != nil {
		return true
	}
	m.look(func(tx *store.Tx) {
		tx.Select(o.db)
		for key := range o.calls[0].command.namedKeys(o.calls[0].args) {
			deadline, _ := tx.Deadline(key)
			meets = meets || deadline != store.NoDeadline && deadline < time/1e6
		}
	})
	return meets
}

// look lends the store at the machine's time.
func (m *strongMachine) look(use func(*store.Tx)) {
	m.s.tx.AddAll()
	m.s.tx.Begin(m.time.Load())
	defer m.s.tx.Commit()
	use(m.s.tx)
}

func (m *strongMachine) run(o *strongOrder, time int64) {
	s := m.s
	if m.out.Reset(); len(m.last.reply) > keptReply {
		m.out = resp.Writer{}
	}
	m.out.SetProtocol(o.protocol)
	m.last = strongRun{}
	s.out, s.w, s.protocol, s.now, s.count = &m.out, &m.out, o.protocol, time, counters{}
	if hasScript(o.calls) {
		s.tx.Roam()
	}
	s.tx.AddAll()
	s.wanted = true
	s.begin()
	defer func() {
		if s.commit(); recover() != nil {
			m.survive(o)
		}
		m.last.strongResult, m.traced = strongResult{m.out.Bytes(), s.count, m.traced, s.db, s.access.denials}, nil
	}()

	changed := slices.ContainsFunc(o.watched, func(k watchedVersion) bool {
		s.tx.Select(k.db)
		return s.tx.Version(k.key) != k.version
	})
	s.selectDB(o.db)
	s.pinScripts(o.sources)
	defer s.unpinScripts()
	s.wrote = false
	switch {
	case changed:
		s.w.NullArray()
	case o.exec:
		if err := s.runQueued(o.calls, (*Session).call); err != nil {
			s.fail(err)
		}
	default:
		s.command = o.calls[0].command
		err := s.command.run(s, o.calls[0].args)
		if blocked, isWait := err.(*wait); isWait { //nolint:errorlint // Handlers do not wrap it.
			m.last.wait = blocked
		} else if err != nil {
			s.fail(err)
		}
	}
}

// survive follows a panic in a command. Every node meets it at the same point, and would
// again at each start if it were let through.
func (m *strongMachine) survive(o *strongOrder) {
	m.st.log.Error("a command on strong keys panicked. This is a bug in Godwit", "command", m.s.command.fullName, "stack", string(debug.Stack()))
	m.s.selectDB(o.db)
	m.use(m.store.Load())
	m.out.Reset()
	m.out.Error("ERR internal error, see the server's log")
}
