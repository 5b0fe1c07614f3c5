package command

import (
	"bytes"
	"cmp"
	"hash/maphash"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

const (
	trackingShards = 64
	// longestTrackedKey bounds the table's bytes. A longer key is invalidated as soon as it is read.
	longestTrackedKey   = 16 << 10
	invalidationChannel = "__redis__:invalidate"
)

// tracking knows which clients may have cached which keys, in any database. It
// follows the stores only while some client tracks.
type tracking struct {
	x      *Executor
	seed   maphash.Seed
	shards [trackingShards]trackingShard
	// keys counts those of the shards, and items their readers.
	keys, items atomic.Int64
	// turn is the shard that gives up keys next.
	turn atomic.Uint32
	// clients and prefixCount are the sizes of readers and prefixes.
	clients, prefixCount atomic.Int64

	// mu comes after partition locks, and before the shards', the executor's and any mailbox's.
	mu          sync.Mutex
	strongStore *store.Store
	readers     map[*reader]struct{}
	prefixes    map[string]map[*reader]struct{}
	// pending gathers a Tx's changes for BCAST, so that each prefix gets one message.
	pending map[*store.Tx]broadcast
}

type trackingShard struct {
	mu sync.Mutex
	// readers is by key, and each list is sorted by id.
	readers map[string][]*reader
}

// broadcast says, by prefix and then by key, whether a change was the key's expiry.
type broadcast map[string]map[string]bool

func (t *tracking) init(x *Executor) {
	t.x, t.seed = x, maphash.MakeSeed()
	t.readers, t.prefixes, t.pending = map[*reader]struct{}{}, map[string]map[*reader]struct{}{}, map[*store.Tx]broadcast{}
}

// setMode takes nil for off.
func (t *tracking) setMode(r *reader, mode *trackingMode) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if old := r.mode.Swap(mode); old != nil {
		delete(t.readers, r)
		for _, prefix := range old.prefixes {
			if delete(t.prefixes[prefix], r); len(t.prefixes[prefix]) == 0 {
				delete(t.prefixes, prefix)
			}
		}
	}
	if mode != nil {
		t.readers[r] = struct{}{}
		for _, prefix := range mode.prefixes {
			if t.prefixes[prefix] == nil {
				t.prefixes[prefix] = map[*reader]struct{}{}
			}
			t.prefixes[prefix][r] = struct{}{}
		}
	}
	t.clients.Store(int64(len(t.readers)))
	t.prefixCount.Store(int64(len(t.prefixes)))
	if t.followStores(); len(t.readers) == 0 {
		t.forgetAll()
	}
}

// followStores needs mu.
func (t *tracking) followStores() {
	var f store.Follower
	if len(t.readers) > 0 {
		f = t
	}
	if t.x.cfg.Store.SetFollower(f); t.strongStore != nil {
		t.strongStore.SetFollower(f)
	}
}

func (t *tracking) replaceStrongStore(data *store.Store) {
	t.mu.Lock()
	t.strongStore = data
	t.followStores()
	t.mu.Unlock()
	t.ChangedAll()
}

func (t *tracking) shard(key []byte) *trackingShard {
	return &t.shards[maphash.Bytes(t.seed, key)%trackingShards]
}

// remember must come before any later change of the keys that c has read.
func (t *tracking) remember(r *reader, c call) {
	for key := range c.command.namedKeys(c.args) {
		if len(key) > longestTrackedKey {
			t.send(r, []string{string(key)})
		} else {
			t.add(r, key)
		}
	}
	t.trim()
}

func (t *tracking) add(r *reader, key []byte) {
	byID := func(a, b *reader) int { return cmp.Compare(a.id, b.id) }
	sh := t.shard(key)
	sh.mu.Lock()
	defer sh.mu.Unlock()
	readers := sh.readers[string(key)]
	if _, found := slices.BinarySearchFunc(readers, r, byID); found {
		return
	}
	before := len(readers)
	if before == cap(readers) {
		// Or a key that never changes would gather every client that has come and gone.
		readers = slices.DeleteFunc(readers, func(other *reader) bool { return other.current() == nil })
	}
	at, _ := slices.BinarySearchFunc(readers, r, byID)
	if readers = slices.Insert(readers, at, r); sh.readers == nil {
		sh.readers = map[string][]*reader{}
	}
	sh.readers[string(key)] = readers
	t.keys.Add(int64(countTrue(before == 0)))
	t.items.Add(int64(len(readers) - before))
}

// invalidate tells a key's readers and forgets it. by is the Tx that NOLOOP applies to, if any.
func (t *tracking) invalidate(key []byte, by *store.Tx) {
	sh := t.shard(key)
	sh.mu.Lock()
	readers := sh.readers[string(key)]
	if readers != nil {
		delete(sh.readers, string(key))
		t.keys.Add(-1)
		t.items.Add(-int64(len(readers)))
	}
	sh.mu.Unlock()
	for _, r := range readers {
		if mode := r.current(); mode != nil && !mode.broadcast && !mode.ignores(by) {
			t.send(r, []string{string(key)})
		}
	}
}

func (m *trackingMode) ignores(by *store.Tx) bool { return m.noLoop && m.s.tx == by }

// trim invalidates keys at random until tracking-table-max-keys are left.
func (t *tracking) trim() {
	limit := int64(t.x.cfg.Settings.Current().TrackingTableMaxKeys)
	for limit > 0 {
		excess := t.keys.Load() - limit
		if excess <= 0 {
			return
		}
		var victims []string
		sh := &t.shards[t.turn.Add(1)%trackingShards]
		sh.mu.Lock()
		for key := range sh.readers {
			if victims = append(victims, key); int64(len(victims)) > excess/trackingShards {
				break
			}
		}
		sh.mu.Unlock()
		for _, key := range victims {
			t.invalidate([]byte(key), nil)
		}
	}
}

func (t *tracking) forgetAll() {
	for i := range t.shards {
		sh := &t.shards[i]
		sh.mu.Lock()
		items := 0
		for _, readers := range sh.readers {
			items += len(readers)
		}
		t.keys.Add(-int64(len(sh.readers)))
		t.items.Add(-int64(items))
		sh.readers = nil
		sh.mu.Unlock()
	}
}

func (t *tracking) Changed(by *store.Tx, key []byte, expired bool) (more bool) {
	if expired {
		t.invalidate(key, nil)
	} else {
		t.invalidate(key, by)
	}
	if t.prefixCount.Load() == 0 {
		return false
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for prefix := range t.prefixes {
		if !bytes.HasPrefix(key, []byte(prefix)) {
			continue
		}
		if more = true; t.pending[by] == nil {
			t.pending[by] = broadcast{}
		}
		keys := t.pending[by][prefix]
		if keys == nil {
			keys = map[string]bool{}
			t.pending[by][prefix] = keys
		}
		keys[string(key)] = expired || keys[string(key)]
	}
	return more
}

func (t *tracking) Committing(by *store.Tx) {
	t.mu.Lock()
	defer t.mu.Unlock()
	changes := t.pending[by]
	delete(t.pending, by)
	for _, prefix := range slices.Sorted(maps.Keys(changes)) {
		all := slices.Sorted(maps.Keys(changes[prefix]))
		for r := range t.prefixes[prefix] {
			keys := all
			if r.current().ignores(by) {
				keys = slices.DeleteFunc(slices.Clone(all), func(key string) bool { return !changes[prefix][key] })
			}
			if len(keys) > 0 {
				t.send(r, keys)
			}
		}
	}
}

func (t *tracking) ChangedAll() {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.forgetAll()
	for r := range t.readers {
		t.send(r, nil)
	}
}

// send tells a client, or the one that it redirects to, that some keys are stale; with nil, all.
func (t *tracking) send(r *reader, keys []string) {
	mode := r.current()
	if mode == nil {
		return
	}
	to := mode.s
	if mode.redirect != 0 {
		if to = t.x.session(mode.redirect); to == nil {
			mode.reportBroken()
			return
		}
	}
	size := 0
	for _, key := range keys {
		size += len(key)
	}
	p := to.snapshot()
	to.post(p.class(), size, func(w *resp.Writer) {
		// It may have unsubscribed since.
		if p = to.snapshot(); w.Protocol() == 3 {
			w.Push(2)
			w.BulkString("invalidate")
		} else if mode.redirect != 0 && p.subscribed() {
			w.Push(3)
			w.BulkString("message")
			w.BulkString(invalidationChannel)
		} else {
			return
		}
		if keys == nil {
			w.Null()
			return
		}
		writeTexts(w, w.Array, keys)
	})
}

func (m *trackingMode) reportBroken() {
	m.broken.Store(true)
	m.s.post(config.Normal, 0, func(w *resp.Writer) {
		if w.Protocol() == 3 {
			w.Push(2)
			writeInt(w, "tracking-redir-broken", m.redirect)
		}
	})
}
