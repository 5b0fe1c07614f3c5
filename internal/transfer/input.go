package transfer

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/godwitdb/godwit/internal/rdb"
)

const readSize = 256 << 10

// errTail says that an RDB file is only the start of an append-only file.
var errTail = errors.New("more data follows the end of the RDB file")

// source gives the same entries each time that it is asked.
type source interface {
	each(ctx context.Context, progress func(done, total int64), visit func(rdb.Entry) error) error
}

// input is an open file. Redis can replace it meanwhile, or add to it, without effect.
type input struct {
	*os.File
	size int64
}

func openInput(path string) (input, error) {
	if info, err := os.Stat(path); err != nil {
		return input{}, err
	} else if !info.Mode().IsRegular() {
		return input{}, fmt.Errorf("%s is not a regular file, so it cannot be checked first and loaded afterwards", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return input{}, err
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		file.Close()
	}
	return input{file, size}, err
}

func (in input) from(offset int64) *bufio.Reader {
	return bufio.NewReaderSize(io.NewSectionReader(in, offset, in.size-offset), readSize)
}

// eachOfDump reads the RDB data that starts the file, and returns where that ends.
func (in input) eachOfDump(ctx context.Context, progress func(done, total int64), visit func(rdb.Entry) error) (end int64, err error) {
	r := rdb.NewReader(in.from(0), in.size)
	for ctx.Err() == nil {
		e, err := r.Next()
		if errors.Is(err, io.EOF) {
			return r.Offset(), nil
		} else if err != nil {
			return 0, fmt.Errorf("%s: %w", in.Name(), err)
		}
		if err := visit(e); err != nil {
			return 0, err
		}
		progress(r.Offset(), in.size)
	}
	return 0, ctx.Err()
}

func (in input) each(ctx context.Context, progress func(done, total int64), visit func(rdb.Entry) error) error {
	end, err := in.eachOfDump(ctx, progress, visit)
	if err == nil && end < in.size {
		err = fmt.Errorf("%s: %w", in.Name(), &rdb.Error{Offset: end, Err: errTail})
	}
	return err
}

// inputs are the files that make up a dataset, in order.
type inputs []input

// openInputs takes one file, a manifest, or the directory of a manifest.
func openInputs(path string) (files inputs, err error) {
	paths := []string{path}
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		if path, err = findManifest(path); err != nil {
			return nil, err
		}
	}
	if strings.HasSuffix(path, ".manifest") {
		if paths, err = readManifest(path); err != nil {
			return nil, err
		}
	}
	for _, path := range paths {
		in, err := openInput(path)
		if err != nil {
			files.close()
			return nil, err
		}
		files = append(files, in)
	}
	// A new instance of Redis can have an empty log beside a manifest. Alone, it is more likely a failed copy.
	if paths[0] == path && files[0].size == 0 {
		files.close()
		return nil, fmt.Errorf("%s: at offset 0: the file is empty", path)
	}
	return files, nil
}

func (files inputs) size() (bytes int64) {
	for _, in := range files {
		bytes += in.size
	}
	return bytes
}

func (files inputs) close() {
	for _, in := range files {
		in.Close()
	}
}
