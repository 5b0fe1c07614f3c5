//go:build linux

package e2e

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/godwitdb/godwit/resp"
)

const (
	strongPrefix = "strong:"
	// The data is bounded, so that memory can be flat: this many keys of each kind, and members of each key.
	keysOfAKind = 16
	members     = 24
)

// mixture is pipelines in which # is a key's number, @ a member's, and $ a value. Keys named
// "any" change type and expire.
const mixture = `SET string:# $
SET ttl:# $ PX 1@0
DEL string:#
APPEND ttl:# @;PEXPIRE ttl:# 1@0
SETRANGE string:# @ $
SETBIT bits:# 1@0 1
SETBIT bits:# 1@0 0
HSET hash:# @ $
HDEL hash:# @
SADD set:# @
SREM set:# @
SPOP set:#
ZADD zset:# @.# @
ZPOPMIN zset:#
GEOADD geo:# 13.@ 38.# @
LPUSH list:# $;LTRIM list:# 0 20
RPOP list:#
XADD stream:# MAXLEN 20 * field $
PFADD sketch:# @
MULTI;SADD set:# @;HSET hash:# @ $;DEL string:#;EXEC
EVAL return(redis.call('SET',KEYS[1],ARGV[1])) 1 string:# $
PUBLISH news $
DEL hash:# set:# zset:# list:#
SET any:# @
INCR any:#
SADD any:# @
HSET any:# @ $
PEXPIRE any:# 1@0
PERSIST any:#
DEL any:#
GET string:#
HGETALL hash:#`

// readings shows all of that data without the digest's help.
const readings = `GET string:#;GET ttl:#;GET bits:#;HGETALL hash:#;SMEMBERS set:#;ZRANGE zset:# 0 -1 WITHSCORES;ZRANGE geo:# 0 -1 WITHSCORES;` +
	`LRANGE list:# 0 -1;XRANGE stream:# - +;PFCOUNT sketch:#;TYPE any:#;PEXPIRETIME any:#`

// workload is one connection's work: a pipeline at each step of its pace.
type workload struct {
	pace time.Duration
	// counters, if any, are what it increments. Otherwise it sends the mixture.
	counters []counter
}

func workloads() []workload {
	return []workload{{pace: 10 * time.Millisecond}, {25 * time.Millisecond, counters("")}, {250 * time.Millisecond, counters(strongPrefix)}}
}

// run works on a host's node, whichever process that is. It repeats no command.
func (l workload) run(ctx context.Context, h *host, rng *rand.Rand, book *ledger) {
	for pace := time.Tick(l.pace); ctx.Err() == nil; <-pace {
		conn, err := h.dial("127.0.0.1:6379")
		if err != nil {
			continue
		}
		for r := resp.NewReplyReader(conn); err == nil && ctx.Err() == nil; {
			<-pace
			commands, c, amount := l.next(rng)
			var replies []resp.Value
			replies, err = exchange(conn, r, commands)
			result := outcomeOf(replies, err)
			if result == unexpected {
				h.t.Errorf("%q: %v, %v", commands, replies, err)
			}
			book.record(c, amount, result)
		}
		conn.Close()
	}
}

// next returns a pipeline, and what it adds to which counter.
func (l workload) next(rng *rand.Rand) (commands [][]string, c counter, amount int64) {
	if l.counters != nil {
		c, amount = l.counters[rng.IntN(len(l.counters))], rng.Int64N(1<<33)-1<<32
		return [][]string{strings.Fields(fmt.Sprintf(c.add, amount))}, c, amount
	}
	lines := strings.Split(mixture, "\n")
	line := strings.NewReplacer("#", strconv.Itoa(rng.IntN(keysOfAKind)), "@", strconv.Itoa(rng.IntN(members)),
		"$", strings.Repeat(strconv.Itoa(rng.IntN(1000)), 1+rng.IntN(100))).Replace(lines[rng.IntN(len(lines))])
	for command := range strings.SplitSeq(line, ";") {
		commands = append(commands, strings.Fields(command))
	}
	return commands, c, 0
}

type outcome int

const (
	done outcome = iota
	refused
	inDoubt
	unexpected
)

func outcomeOf(replies []resp.Value, err error) outcome {
	if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		return unexpected
	} else if err != nil {
		return inDoubt
	}
	i := slices.IndexFunc(replies, func(v resp.Value) bool { return v.Kind == resp.Error })
	if i < 0 {
		return done
	}
	switch code, _, _ := strings.Cut(replies[i].Text, " "); code {
	case "UNCERTAIN":
		return inDoubt
	case "TRYAGAIN", "LOADING", "WRONGTYPE":
		return refused
	}
	return unexpected
}

// sameReplies reads every key and counter on each node.
func sameReplies(nodes []*redis.Client) error {
	lines := []string{"DBSIZE"}
	for key := range keysOfAKind {
		lines = append(lines, strings.Split(strings.ReplaceAll(readings, "#", strconv.Itoa(key)), ";")...)
	}
	for _, c := range slices.Concat(counters(""), counters(strongPrefix)) {
		lines = append(lines, c.read)
	}
	for _, line := range lines {
		var first string
		for i, c := range nodes {
			reply, err := c.Do(context.Background(), wordsOf(line, 0)...).Result()
			if err != nil && !errors.Is(err, redis.Nil) {
				return fmt.Errorf("%s: %w", line, err)
			}
			if set, ok := reply.([]any); ok && strings.HasPrefix(line, "SMEMBERS") {
				slices.SortFunc(set, func(a, b any) int { return strings.Compare(fmt.Sprint(a), fmt.Sprint(b)) })
			}
			if text := fmt.Sprint(reply); i == 0 {
				first = text
			} else if text != first {
				return fmt.Errorf("%s gives %.200s on node 1 and %.200s on node %d", line, first, text, i+1)
			}
		}
	}
	return nil
}
