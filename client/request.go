package client

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/godwitdb/godwit/resp"
)

// trait is what the client must know of a command. One without any is a write.
type trait uint8

const (
	// repeatable commands change no data.
	repeatable trait = 1 << iota
	// slow commands may keep a healthy node silent for any length of time.
	slow
	// stateful commands change their connection.
	stateful
	// trailing commands ask about their connection's earlier writes.
	trailing
	// scripted commands can write and then reply with any error at all.
	scripted
	// queued marks a command between MULTI and EXEC.
	queued
)

var traits = func() map[string]trait {
	all := map[string]trait{}
	for t, names := range map[trait]string{
		repeatable: `bitcount bitfield_ro bitpos command config|get dbsize discard dump echo eval_ro evalsha_ro exists expiretime
			fcall_ro function|dump function|list geodist geohash geopos georadius_ro georadiusbymember_ro geosearch get getbit
			getrange godwit|after godwit|digest godwit|inspect godwit|localkeys godwit|members godwit|status godwit|token hexists
			hget hgetall hkeys hlen hmget hrandfield hscan hstrlen hvals info keys lastsave lcs lindex llen lolwut lpos lrange
			memory|usage mget multi object pexpiretime pfcount ping pttl pubsub randomkey role scan scard script|exists sdiff
			sinter sintercard sismember smembers smismember sort_ro srandmember sscan strlen substr sunion time touch ttl type
			wait waitaof xinfo xlen xpending xrange xread xrevrange zcard zcount zdiff zinter zintercard zlexcount zmscore
			zrandmember zrange zrangebylex zrangebyscore zrank zrevrange zrevrangebylex zrevrangebyscore zrevrank zscan zscore zunion`,
		slow: `blmove blmpop blpop brpop brpoplpush bzmpop bzpopmax bzpopmin eval eval_ro evalsha evalsha_ro fcall fcall_ro
			flushall flushdb godwit|after godwit|digest godwit|localkeys keys migrate save shutdown wait waitaof xread xreadgroup`,
		stateful: `asking auth client|caching client|no-evict client|no-touch client|reply client|setinfo client|setname
			client|tracking hello monitor psubscribe psync punsubscribe quit readonly readwrite replconf|ack replconf|getack reset
			script|debug select ssubscribe subscribe sunsubscribe sync unsubscribe unwatch watch`,
		trailing: `godwit|token wait waitaof`,
		scripted: `eval evalsha fcall`,
	} {
		for name := range strings.FieldsSeq(names) {
			all[name] |= t
		}
	}
	return all
}()

var errNoCommand = errors.New("the command is empty")

func traitsOf(args []string) trait {
	name := strings.ToLower(args[0])
	t := traits[name]
	switch name {
	case "client", "config", "function", "godwit", "memory", "replconf", "script":
		if len(args) > 1 {
			t |= traits[name+"|"+strings.ToLower(args[1])]
		}
	}
	return t
}

// request is the commands of one call, checked and encoded.
type request struct {
	encoded   []byte
	traits    []trait // of each command
	writes    bool    // some command is not repeatable
	slow      bool    // some command is
	transacts bool    // some command is MULTI
}

// newRequest refuses commands that would leave a shared connection changed.
func newRequest(commands [][]string) (*request, error) {
	r := &request{traits: make([]trait, len(commands))}
	inTransaction := false
	for i, args := range commands {
		if len(args) == 0 {
			return nil, errNoCommand
		}
		t := traitsOf(args)
		switch name := strings.ToUpper(args[0]); {
		case t&stateful != 0:
			return nil, fmt.Errorf("this %s would change a connection that calls share: use Config, Subscribe or Conn", name)
		case t&trailing != 0 && !r.writes:
			return nil, fmt.Errorf("this %s covers one connection's writes: put it after them in a Pipeline, or use Conn", name)
		case name == "MULTI" || name == "EXEC" || name == "DISCARD":
			if len(args) > 1 || inTransaction == (name == "MULTI") {
				return nil, errTransaction
			}
			inTransaction, r.transacts = !inTransaction, true
		case inTransaction:
			t |= queued
		}
		r.traits[i] = t
		r.writes = r.writes || t&repeatable == 0
		r.slow = r.slow || t&slow != 0
	}
	if inTransaction {
		return nil, errTransaction
	}
	r.encoded = encode(commands...)
	return r, nil
}

var errTransaction = errors.New("MULTI and its EXEC take no arguments, and must be in one Pipeline; or use Conn")

func encode(commands ...[]string) []byte {
	var w resp.Writer
	for _, args := range commands {
		w.Array(len(args))
		for _, arg := range args {
			w.BulkString(arg)
		}
	}
	return w.Bytes()
}

// turnedDown reports whether the replies show that the node would not serve the
// request and that none of it took effect, so that another node may be asked.
func (r *request) turnedDown(replies []resp.Value) bool {
	refused := false
	for i, reply := range replies {
		switch t := r.traits[i]; {
		case isRefusal(reply, t):
			refused = true
		case t&repeatable != 0:
		case t&queued != 0 && reply.Kind == resp.Simple && reply.Text == "QUEUED":
		case t&scripted == 0 && codeOf(reply) == "EXECABORT":
		default:
			return false
		}
	}
	return refused
}

// scriptRefusals are the node's own words, which tell a refusal from a script's error.
var scriptRefusals = []string{
	"LOADING Redis is loading", "BUSY Redis is busy", "TRYAGAIN The command had no effect", "CLUSTERDOWN No node that holds",
}

func isRefusal(reply resp.Value, t trait) bool {
	switch codeOf(reply) {
	case "LOADING", "BUSY", "TRYAGAIN", "CLUSTERDOWN", "MASTERDOWN", "READONLY":
		return t&scripted == 0 || slices.ContainsFunc(scriptRefusals, func(s string) bool { return strings.HasPrefix(reply.Text, s) })
	}
	return false
}
