package command

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/store"
	"github.com/godwitdb/godwit/resp"
)

const testOrigin = 0xa1

// fixture is a node whose clock moves only when told, with one session open.
type fixture struct {
	t          testing.TB
	x          *Executor
	s          *Session
	now        time.Time
	clockReads int
}

func newFixture(t testing.TB, cluster Cluster) *fixture {
	f := &fixture{t: t, now: time.Unix(1_700_000_000, 0)}
	settings := config.Defaults()
	settings.NodeName = "here"
	settings.ProtoMaxBulkLen = 1 << 20
	f.x = New(Config{
		Store:    store.New(store.Config{Origin: testOrigin, Replicated: cluster != nil, Partitions: 16, Seed: 1}),
		Settings: config.NewLive(settings),
		Cluster:  cluster,
		Now:      func() time.Time { f.clockReads++; return f.now },
		Seed:     1,
		Version:  "test",
	})
	f.s = f.x.NewSession("client:1", "server:2")
	return f
}

func (f *fixture) split(line string) [][]byte {
	f.t.Helper()
	args, err := resp.NewReader(strings.NewReader(line + "\n")).ReadCommand()
	if err != nil {
		f.t.Fatalf("%s: %v", line, err)
	}
	return args
}

// run insists on exactly one well-formed reply.
func (f *fixture) run(s *Session, args [][]byte) resp.Value {
	f.t.Helper()
	var w resp.Writer
	s.Execute(args, &w)
	r := resp.NewReplyReader(bytes.NewReader(w.Bytes()))
	reply, err := r.ReadReply()
	if _, end := r.ReadReply(); err != nil || !errors.Is(end, io.EOF) {
		f.t.Fatalf("%q: %q is not one reply", args, w.Bytes())
	}
	return reply
}

func (f *fixture) do(line string) resp.Value {
	f.t.Helper()
	return f.run(f.s, f.split(line))
}

// play runs lines of "command => reply", where the reply is as resp.Value prints
// it and may end in "…" to match a prefix, and of "wait duration".
func (f *fixture) play(script string) {
	f.t.Helper()
	for line := range strings.Lines(strings.TrimSpace(script)) {
		line = strings.TrimSpace(line)
		if text, ok := strings.CutPrefix(line, "wait "); ok {
			d, err := time.ParseDuration(text)
			if err != nil {
				f.t.Fatal(err)
			}
			f.now = f.now.Add(d)
			continue
		}
		command, want, _ := strings.Cut(line, " => ")
		got := strings.TrimSpace(f.do(command).String())
		if prefix, open := strings.CutSuffix(want, "…"); got != want && (!open || !strings.HasPrefix(got, prefix)) {
			f.t.Errorf("%s\n got %s\nwant %s", command, got, want)
		}
	}
}

// playAll runs each script on a lone node and on one that records deltas.
func playAll(t *testing.T, scripts map[string]string) {
	for name, script := range scripts {
		t.Run(name+"/alone", func(t *testing.T) { newFixture(t, nil).play(script) })
		t.Run(name+"/clustered", func(t *testing.T) { newFixture(t, twoNodes{}).play(script) })
	}
}
