// Package objectstore holds the real stores of package archive: S3 and a folder.
package objectstore

import (
	"fmt"
	"path/filepath"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/config"
)

// Store is an archive.Store that may hold connections.
type Store interface {
	archive.Store
	Close() error
}

// Open returns the store that the settings name. It makes no request.
func Open(s config.Archive) (Store, error) {
	at, err := config.ParseObjectStore(s.ObjectStore)
	if err != nil {
		return nil, fmt.Errorf("bad value for object-store: %w", err)
	}
	if at.Bucket == "" {
		return folder(filepath.FromSlash(at.Path)), nil
	}
	return openBucket(at, s)
}
