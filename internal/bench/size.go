package main

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/godwitdb/godwit/resp"
)

// tenMillion compares a member that has ten million keys with one that has a million,
// and times a client's longest wait during each kind of upkeep.
func tenMillion(g *group) (all []figure, err error) {
	s := g.servers[0]
	empty, err := s.resident("")
	if err != nil {
		return nil, err
	}
	var sized [2][]figure
	held := 0
	for i, keys := range []int{million, 10 * million} {
		growth, err := s.longestWait("growth", func() error { return s.fill(held, keys) })
		if err != nil {
			return nil, err
		}
		if sized[i], err = s.atSize(keys, empty[0].value); err != nil {
			return nil, err
		}
		if held = keys; i > 0 {
			all = append(all, growth)
		}
	}
	for i, small := range sized[0] {
		all = append(all, small, sized[1][i], ratio("  ten against one", sized[1][i], small))
	}
	checkpoint, err := s.longestWait("a checkpoint", s.checkpoint)
	if err != nil {
		return nil, err
	}
	expiry, err := s.longestWait("expiry and collection", func() error { return s.expire(million, held-million) })
	return append(all, checkpoint, expiry), err
}

// fill adds the keys from first up to end.
func (s *server) fill(first, end int) error {
	const each = 2
	_, err := s.send((end-first)/each, func(i int) []string {
		return []string{"MSET", keyAt(first + each*i), value, keyAt(first + each*i + 1), value}
	})
	return err
}

// atSize takes the memory, beyond some MiB, and the rates of a server that has some keys.
func (s *server) atSize(keys int, base float64) ([]figure, error) {
	size := fmt.Sprintf(", %d million keys", keys/million)
	all, err := s.resident("Memory a key" + size)
	if err != nil {
		return nil, err
	}
	all[0].unit, all[0].value = "bytes", (all[0].value-base)*(1<<20)/float64(keys)
	for _, test := range []string{"SET", "GET"} {
		figures, err := s.drive(load{test + size, million, 16, []string{"-r", strconv.Itoa(keys), "-t", test}})
		if err != nil {
			return nil, err
		}
		all = append(all, figures...)
	}
	return all, nil
}

func (s *server) checkpoint() error {
	if _, err := s.do("BGSAVE"); err != nil {
		return err
	}
	return s.awaitCalmly("persistence", "rdb_bgsave_in_progress:0", "rdb_last_bgsave_status:ok")
}

// expire gives n keys one deadline, and waits until no trace of them is left.
func (s *server) expire(n, left int) error {
	at := strconv.FormatInt(time.Now().Add(3*time.Second).UnixMilli(), 10)
	if _, err := s.send(n, func(i int) []string { return []string{"PEXPIREAT", keyAt(i), at} }); err != nil {
		return err
	}
	if err := s.awaitCalmly("keyspace", fmt.Sprintf("keys=%d,", left)); err != nil {
		return err
	}
	// The deletes follow once the keys have stopped counting.
	time.Sleep(time.Second)
	return s.awaitCalmly("replication", "tombstones:0\r")
}

// awaitCalmly waits for a section of INFO to have some texts, and adds little to the server's work.
func (s *server) awaitCalmly(section string, texts ...string) error {
	return s.await(func() error {
		time.Sleep(100 * time.Millisecond)
		info, err := s.do("INFO", section)
		for _, text := range texts {
			if err == nil && !strings.Contains(info.Text, text) {
				err = fmt.Errorf("wanted %q in %q", text, info.Text)
			}
		}
		return err
	})
}

// longestWait sends a GET every millisecond or so while work runs.
func (s *server) longestWait(name string, work func() error) (figure, error) {
	f := figure{name: "Longest wait in " + name, unit: "ms"}
	ended := make(chan error, 1)
	go func() { ended <- work() }()
	var began time.Time
	err := s.converse(math.MaxInt, func(i int) string {
		if time.Sleep(time.Millisecond); len(ended) > 0 {
			return ""
		}
		began = time.Now()
		return "GET " + keyAt(i)
	}, func(resp.Value) error {
		f.value = max(f.value, time.Since(began).Seconds()*1000)
		return nil
	})
	return f, errors.Join(err, <-ended)
}
