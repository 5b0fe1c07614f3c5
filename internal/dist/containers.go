package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"time"
)

// file has a path with forward slashes.
type file struct {
	path    string
	data    []byte
	program bool
}

// under returns copies of files, moved into dir.
func under(dir string, files []file) (moved []file) {
	for _, f := range files {
		f.path = dir + "/" + f.path
		moved = append(moved, f)
	}
	return moved
}

// tarball returns a .tar.gz of files, each after its directories, and all owned by root.
func tarball(files []file, at time.Time) []byte {
	var out bytes.Buffer
	zipped := gzip.NewWriter(&out)
	w := tar.NewWriter(zipped)
	var failed error
	add := func(kind byte, path string, mode int64, data []byte) {
		err := w.WriteHeader(&tar.Header{
			Typeflag: kind, Name: path, Mode: mode, Size: int64(len(data)), ModTime: at.Truncate(time.Second),
			Uname: "root", Gname: "root", Format: tar.FormatGNU,
		})
		_, errData := w.Write(data)
		failed = errors.Join(failed, err, errData)
	}
	made := map[string]bool{}
	for _, f := range files {
		for i, c := range f.path {
			if dir := f.path[:i+1]; c == '/' && !made[dir] {
				made[dir] = true
				add(tar.TypeDir, dir, 0o755, nil)
			}
		}
		if f.program {
			add(tar.TypeReg, f.path, 0o755, f.data)
		} else {
			add(tar.TypeReg, f.path, 0o644, f.data)
		}
	}
	if err := errors.Join(failed, w.Close(), zipped.Close()); err != nil {
		panic(err) // Nothing here can fail in memory.
	}
	return out.Bytes()
}

// ar returns the outer layer of a .deb:
//
//	"!<arch>\n" | (name:16 | time:12 | user:6 | group:6 | mode:8 | size:10 | "`\n" | data, padded to an even size)...
func ar(at time.Time, members ...file) []byte {
	out := []byte("!<arch>\n")
	for _, m := range members {
		out = fmt.Appendf(out, "%-16s%-12d%-6d%-6d%-8o%-10d`\n", m.path, at.Unix(), 0, 0, 0o100644, len(m.data))
		if out = append(out, m.data...); len(m.data)%2 == 1 {
			out = append(out, '\n')
		}
	}
	return out
}
