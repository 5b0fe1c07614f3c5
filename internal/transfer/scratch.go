package transfer

import (
	"bytes"
	"math"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

// scratch is a node in memory that nobody else sees. No key expires in it.
type scratch struct {
	data    *store.Store
	tx      *store.Tx
	session *command.Session
	out     resp.Writer
	// earliest is a time in Unix nanoseconds before which it stamps nothing.
	earliest int64
}

func newScratch(origin crdt.Origin, earliest int64) *scratch {
	s := &scratch{data: store.New(store.Config{Origin: origin}), earliest: earliest}
	settings := config.Defaults()
	settings.ProtoMaxBulkLen = math.MaxUint32
	s.session = command.New(command.Config{Store: s.data, Settings: config.NewLive(settings), Now: s.now}).NewSession("", "")
	s.tx = s.data.NewTx()
	s.session.IgnoreDeadlines()
	s.tx.SetObedient(true)
	return s
}

func (s *scratch) now() time.Time { return time.Unix(0, max(time.Now().UnixNano(), s.earliest)) }

// run returns the first error in a command's reply.
func (s *scratch) run(args ...[]byte) error {
	s.out.Reset()
	s.session.Execute(args, &s.out)
	if reply := s.out.Bytes(); len(reply) == 0 || reply[0] != byte(resp.Error) && reply[0] != byte(resp.Array) {
		return nil
	}
	return firstError([]resp.Value{s.reply()})
}

// reply returns that of the latest command.
func (s *scratch) reply() resp.Value {
	reply, _ := resp.NewReplyReader(bytes.NewReader(s.out.Bytes())).ReadReply() // The node's own replies are sound.
	return reply
}

// loadLibrary returns the library's name.
func (s *scratch) loadLibrary(source []byte) (string, error) {
	err := s.run([]byte("FUNCTION"), []byte("LOAD"), source)
	return s.reply().Text, err
}

// with lends a transaction on one key.
func (s *scratch) with(db int, key []byte, use func(*store.Tx)) {
	s.tx.Select(db)
	s.tx.Add(key)
	s.tx.Begin(s.now().UnixNano())
	defer s.tx.Commit()
	use(s.tx)
}

// put reports false, and does nothing, if the key exists.
func (s *scratch) put(e rdb.Entry) (added bool) {
	s.with(e.DB, e.Key, func(tx *store.Tx) {
		if added = tx.Type(e.Key) == store.None; added {
			tx.Restore(e.Key, e.Value, e.Deadline)
		}
	})
	return added
}
