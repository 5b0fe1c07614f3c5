package difftest

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

const (
	historyShown = 12
	// pinnedDeadline replaces deadlines that came from a clock. It is one of those that the deadline part draws.
	pinnedDeadline = "7000000000000"
)

// session sends the same calls down one connection to each server.
type session struct {
	t             *testing.T
	godwit, redis *conn
	differences   []difference
	readers       []family
	history       [][]string
	hasPassword   bool
	// refuses, if set, marks more calls that are never sent.
	refuses func(args []string) bool
}

func (s servers) newSession(t *testing.T) *session {
	ss := &session{t: t, godwit: dial(t, s.godwit), redis: dial(t, s.redis)}
	ss.differences = slices.DeleteFunc(differences(), func(d difference) bool { return d.only != "" && d.only != s.version })
	for _, f := range families() {
		if f.reader != nil {
			ss.readers = append(ss.readers, f)
		}
	}
	return ss
}

func (s *session) avoids(args []string) bool {
	// Before AUTH a large call ends the connection, which is TestProtocolLimits' business.
	if s.hasPassword && (len(args) > 10 || len(strings.Join(args, "")) > 16<<10) {
		return true
	}
	return s.refuses != nil && s.refuses(args) ||
		slices.ContainsFunc(s.differences, func(d difference) bool { return d.avoid != nil && d.avoid(args) })
}

// step draws one call and compares its reply, and then the keys that it named.
func (s *session) step(g generator, rng *rand.Rand) {
	d := g.draw(rng)
	if s.avoids(d.args) {
		return
	}
	if len(d.keys) > 0 && rng.IntN(100) == 0 {
		s.plantExpired(d.keys[rng.IntN(len(d.keys))])
	}
	for _, args := range g.prelude {
		s.send(args, nil)
	}
	start := time.Now().UnixMilli()
	s.send(d.args, g.normalise)
	if len(d.keys) > 0 && len(d.args) > 1 {
		d.keys = append(d.keys, d.args[1]) // spoiling may have put anything in the key's place
		if d.relative {
			s.pinDeadline(d.args[1], time.Now().UnixMilli()-start)
		}
	}
	s.inspect(d.keys)
	for _, args := range g.followUp {
		s.send(args, nil)
	}
}

func (s *session) send(args []string, normalise normaliser) {
	s.history = append(s.history, args)
	ask := func(c *conn) reply {
		x := exchange{conn: c, args: args, before: time.Now().UnixMilli()}
		x.reply, x.after = c.do(args...), time.Now().UnixMilli()
		return normalise.apply(x)
	}
	s.compare(args, ask(s.godwit), ask(s.redis))
}

// plantExpired leaves a key that is past its deadline, and that neither server need have noticed yet.
func (s *session) plantExpired(key string) {
	s.send([]string{"SET", key, "7", "PX", "1"}, nil)
	for past := time.Now().UnixMilli() + 2; time.Now().UnixMilli() < past; {
		time.Sleep(100 * time.Microsecond)
	}
}

// pinDeadline checks that the key's two deadlines are no further apart than the calls that set them, then makes them
// equal. All else can thus be compared exactly, on a machine of any speed.
func (s *session) pinDeadline(key string, elapsed int64) {
	args := []string{"PEXPIRETIME", key}
	godwit, redis := s.godwit.do(args...), s.redis.do(args...)
	g, _ := godwit.integer()
	r, _ := redis.integer()
	if g > 0 && r > 0 && max(g-r, r-g) <= elapsed {
		s.send([]string{"PEXPIREAT", key, pinnedDeadline}, nil)
		return
	}
	s.compare(args, godwit, redis)
}

// inspect compares keys whole, so that a wrong write fails at its own call. It also makes Redis drop those that have
// expired, which DBSIZE would count for a while.
func (s *session) inspect(keys []string) {
	var probes [][]string
	var normalisers []normaliser
	for _, key := range slices.Compact(slices.Sorted(slices.Values(keys))) {
		probes, normalisers = append(probes, []string{"PEXPIRETIME", key}), append(normalisers, nil)
		for _, f := range s.readers {
			probes, normalisers = append(probes, f.reader(key)), append(normalisers, f.readAs)
		}
	}
	if len(probes) == 0 {
		return
	}
	godwit, redis := s.godwit.pipeline(probes), s.redis.pipeline(probes)
	for i, probe := range probes {
		s.compare(probe, normalisers[i].apply(exchange{conn: s.godwit, args: probe, reply: godwit[i]}),
			normalisers[i].apply(exchange{conn: s.redis, args: probe, reply: redis[i]}))
	}
}

func (s *session) compare(args []string, godwit, redis reply) {
	g, r := godwit.String(), redis.String()
	if g == r || slices.ContainsFunc(s.differences, func(x difference) bool { return x.excuse != nil && x.excuse(args, g, r) }) {
		return
	}
	var story strings.Builder
	for _, earlier := range s.history[max(0, len(s.history)-historyShown):] {
		fmt.Fprintf(&story, "  %.60q\n", earlier)
	}
	s.t.Fatalf("the last calls were\n%sand the replies to %.60q differ\n%s", &story, args, contrast(g, r))
}

// contrast shows two texts from a little before the first byte at which they part.
func contrast(godwit, redis string) string {
	same := 0
	for same < min(len(godwit), len(redis)) && godwit[same] == redis[same] {
		same++
	}
	from := max(0, same-100)
	return fmt.Sprintf("Godwit: %.300q\nRedis:  %.300q", godwit[from:], redis[from:])
}
