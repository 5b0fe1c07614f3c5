// Package archive streams a node's files to an object store, and brings them back.
//
// A node's archive is pieces, which are stretches of its files, and manifests, which
// say how pieces make up a directory:
//
//	manifests/<node>/<number>-<run>-<since>.json
//	pieces/<node>/<run>-<serial>-<file>
//
// Every attempt to write has a name of its own, so nothing is overwritten, and a
// request that lands late changes nothing that counts. A restore reads the manifest
// with the highest number. The manifests of one run and one since are a series: one
// checkpoint, and ever more of the log after it. The last of each series is kept for
// the retention time, for restores to an earlier moment.
//
// An [Archiver] starts no goroutine, and its disk, clock and store are passed in, so
// real nodes and the simulator drive the same code. tla/Archive.tla is its model.
package archive

import (
	"context"
	"errors"
)

// ErrTooLong means that an object has more bytes than its reader allowed.
var ErrTooLong = errors.New("the object is longer than it should be")

// Store is a bucket. Names have slashes. It is safe for concurrent use, and every
// call ends in bounded time. A call that fails may yet take effect, even much later.
type Store interface {
	// Put makes an object appear whole.
	Put(ctx context.Context, name string, data []byte) error
	// Get gives fs.ErrNotExist for a missing object, and ErrTooLong for one past limit.
	Get(ctx context.Context, name string, limit int64) ([]byte, error)
	// List returns the names under a prefix that ends in a slash, in order.
	List(ctx context.Context, prefix string) ([]string, error)
	// Delete takes a missing object for deleted.
	Delete(ctx context.Context, name string) error
}
