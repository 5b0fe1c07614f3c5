package objectstore

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/disk"
)

// folder is a store in a directory, which is made at the first Put.
type folder string

func (f folder) path(name string) string { return filepath.Join(string(f), filepath.FromSlash(name)) }

func (folder) Close() error { return nil }

// abandonable keeps a network mount that hangs from holding up a stop.
func abandonable[T any](ctx context.Context, work func() (T, error)) (T, error) {
	var result, none T
	if err := ctx.Err(); err != nil {
		return none, err
	}
	done := make(chan error, 1)
	go func() {
		var err error
		result, err = work()
		done <- err
	}()
	select {
	case err := <-done:
		return result, err
	case <-ctx.Done():
		return none, ctx.Err()
	}
}

func (f folder) Put(ctx context.Context, name string, data []byte) error {
	_, err := abandonable(ctx, func() (none struct{}, err error) {
		dir, base := filepath.Split(f.path(name))
		if err := disk.MakeDir(dir); err != nil {
			return none, err
		}
		return none, disk.WriteFile(disk.At(dir), base, data)
	})
	return err
}

func (f folder) Get(ctx context.Context, name string, limit int64) ([]byte, error) {
	return abandonable(ctx, func() ([]byte, error) {
		file, err := os.Open(f.path(name))
		if err != nil {
			return nil, err
		}
		defer file.Close()
		info, err := file.Stat()
		if err != nil {
			return nil, err
		}
		return readAll(file, info.Size(), limit)
	})
}

// readAll reads a body that says it has size bytes, or with -1 does not say.
func readAll(body io.Reader, size, limit int64) (data []byte, err error) {
	if size > limit {
		return nil, archive.ErrTooLong
	}
	if size >= 0 {
		data = make([]byte, size)
		_, err = io.ReadFull(body, data)
	} else if data, err = io.ReadAll(io.LimitReader(body, limit+1)); int64(len(data)) > limit {
		err = archive.ErrTooLong
	}
	if err != nil {
		return nil, err
	}
	return data, nil
}

func (f folder) List(ctx context.Context, prefix string) ([]string, error) {
	return abandonable(ctx, func() ([]string, error) {
		names, err := f.list(prefix)
		slices.Sort(names)
		return names, err
	})
}

func (f folder) list(prefix string) (names []string, err error) {
	entries, err := os.ReadDir(f.path(prefix))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, e := range entries {
		if !e.IsDir() {
			names = append(names, prefix+e.Name())
			continue
		}
		more, err := f.list(prefix + e.Name() + "/")
		if err != nil {
			return nil, err
		}
		names = append(names, more...)
	}
	return names, err
}

func (f folder) Delete(ctx context.Context, name string) error {
	_, err := abandonable(ctx, func() (none struct{}, err error) { return none, os.Remove(f.path(name)) })
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	return err
}
