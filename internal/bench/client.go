package main

import (
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/godwitdb/godwit/resp"
)

func (s *server) do(words ...string) (resp.Value, error) {
	return s.send(1, func(int) []string { return words })
}

// send pipelines n commands on one connection, and returns the last reply.
func (s *server) send(n int, command func(i int) []string) (last resp.Value, err error) {
	const batch = 500
	conn, err := net.Dial("tcp", address(s.port))
	if err != nil {
		return last, err
	}
	defer conn.Close()
	replies := resp.NewReplyReader(conn)
	var w resp.Writer
	for first := 0; first < n; first += batch {
		w.Reset()
		end := min(first+batch, n)
		for i := first; i < end; i++ {
			words := command(i)
			w.Array(len(words))
			for _, word := range words {
				w.BulkString(word)
			}
		}
		if err := conn.SetDeadline(time.Now().Add(patience)); err != nil {
			return last, err
		}
		if _, err := conn.Write(w.Bytes()); err != nil {
			return last, err
		}
		for range end - first {
			if last, err = replies.ReadReply(); err != nil {
				return last, err
			} else if last.Kind == resp.Error {
				return last, errors.New(last.Text)
			}
		}
	}
	return last, nil
}

// converse sends up to n inline commands, each after the last reply. An empty one ends it.
func (s *server) converse(n int, command func(i int) string, take func(resp.Value) error) error {
	conn, err := net.Dial("tcp", address(s.port))
	if err != nil {
		return err
	}
	defer conn.Close()
	replies := resp.NewReplyReader(conn)
	for i := 0; i < n && err == nil; i++ {
		line := command(i)
		if line == "" {
			break
		}
		_, sendErr := fmt.Fprintf(conn, "%s\r\n", line)
		reply, readErr := replies.ReadReply()
		if err = errors.Join(sendErr, readErr); err == nil && reply.Kind == resp.Error {
			err = errors.New(reply.Text)
		} else if err == nil {
			err = take(reply)
		}
	}
	return err
}

// awaitInfo waits until INFO replication has some text just n times.
func (s *server) awaitInfo(text string, n int) error {
	return s.await(func() error {
		info, err := s.do("INFO", "replication")
		if err == nil && strings.Count(info.Text, text) != n {
			err = fmt.Errorf("wanted %q %d times in %q", text, n, info.Text)
		}
		return err
	})
}

// peerTotals sums some figures of INFO replication over all peers.
func (s *server) peerTotals(names ...string) ([]float64, error) {
	info, err := s.do("INFO", "replication")
	totals := make([]float64, len(names))
	for field := range strings.FieldsFuncSeq(info.Text, func(r rune) bool { return r == ',' || r == '\r' }) {
		name, text, _ := strings.Cut(field, "=")
		if i := slices.Index(names, name); i >= 0 {
			n, bad := strconv.ParseFloat(text, 64)
			totals[i], err = totals[i]+n, errors.Join(err, bad)
		}
	}
	return totals, err
}
