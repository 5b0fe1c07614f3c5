package difftest

import (
	"cmp"
	"math/rand/v2"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
)

const conversationSteps = 1000

func sessionFamilies() []family {
	const (
		transacts = "it changes how later commands reply, so TestTransactions sends it"
		listens   = "it has any number of replies, so TestPubSub sends it"
		silences  = "it takes replies away, so TestClientReply sends it"
	)
	absent := pick("999999", "0", "-1", "x")
	return []family{{
		generators: []generator{
			call("UNWATCH").weighing(1),
			call("PUBLISH", channel, value).weighing(1),
			call("SPUBLISH", channel, value).weighing(1),
			call("PUBSUB CHANNELS", maybe(channelPattern)).weighing(1),
			call("PUBSUB SHARDCHANNELS", maybe(channelPattern)).weighing(1),
			call("PUBSUB NUMSUB", repeat(0, 2, channel)).weighing(1),
			call("PUBSUB SHARDNUMSUB", repeat(0, 2, channel)).weighing(1),
			call("PUBSUB NUMPAT").weighing(1),
			call("CLIENT UNBLOCK", absent, maybe(pick("timeout", "ERROR"))).weighing(2),
			call("CLIENT KILL", oneOf(pick("nowhere:1"), repeat(1, 2, oneOf(seq(words("ID"), absent), seq(words("LADDR"), value),
				seq(words("TYPE"), pick("master", "PubSub", "nope")), seq(words("USER"), pick("nobody")), seq(words("ID 999999 SKIPME"), pick("yes", "maybe")))))).weighing(2),
		},
		exempt: map[string]string{
			"multi": transacts, "exec": transacts, "discard": transacts, "watch": transacts,
			"subscribe": listens, "psubscribe": listens, "ssubscribe": listens, "client|reply": silences,
			"unsubscribe": listens, "punsubscribe": listens, "sunsubscribe": listens,
			"pubsub|help": ownWords,
		},
	}}
}

func sessionDifferences() []difference {
	return []difference{
		{name: "A message to its own publisher", only: "7.0", excuse: func(args []string, godwit, redis string) bool {
			count := regexp.MustCompile(`(?m)^:\d+\r\n`)
			return (isCall(args, "PUBLISH") || isCall(args, "SPUBLISH")) && count.FindString(godwit) == count.FindString(redis) &&
				count.ReplaceAllString(godwit, "") == count.ReplaceAllString(redis, "")
		}},
	}
}

func channel(d *draft)        { pick("a", "b", "ab", "", "a\x00\r\n")(d) }
func channelPattern(d *draft) { pick("a*", "?", "[ab]b", "*")(d) }

// conversation is a few clients of each server that take turns.
type conversation []*session

func (s servers) converse(t *testing.T, clients int) (c conversation) {
	for range clients {
		c = append(c, s.newSession(t))
	}
	return c
}

func TestTransactions(t *testing.T) {
	name := pick("a", "b", "{a}1")
	generators := urn(family{generators: []generator{
		call("MULTI").weighing(30), call("EXEC").weighing(30), call("DISCARD").weighing(3), call("RESET").weighing(1),
		call("WATCH", repeat(1, 2, name)).weighing(30), call("UNWATCH").weighing(3), call("NOPE").weighing(1),
		call("SET", name, between(0, 9), maybe(words("NX"))), call("GET", name), call("INCR", name), call("DEL", name),
		call("RPUSH", name, value), call("LPOP", name), call("SADD", name, pick("m")), call("PERSIST", name),
		call("RENAME", name, name), call("MOVE", name, between(0, 1)), call("SELECT", between(0, 1)),
		call("SWAPDB 0 1").weighing(3), call("FLUSHDB").weighing(2), call("PUBLISH", channel, value).weighing(2),
	}})
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		clients := startServers(t, standalone()).converse(t, 2)
		clients[1].send([]string{"HELLO", "3"}, greeting)
		for range 3 * conversationSteps {
			clients[rng.IntN(2)].send(generators[rng.IntN(len(generators))].draw(rng).args, nil)
		}
	})
}

// marked sends a call, and compares all output up to the reply to a PING after it.
func (s *session) marked(args []string) {
	s.history = append(s.history, args)
	mark := "mark" + strconv.Itoa(len(s.history))
	ask := func(c *conn) (all reply) {
		all.elems = c.pipeline([][]string{args, {"PING", mark}})
		for !strings.Contains(all.elems[len(all.elems)-1].String(), mark) {
			r, err := readReply(c.in)
			if err != nil {
				s.t.Fatal(err)
			}
			all.elems = append(all.elems, r)
		}
		undoHashOrder(args, all.elems)
		return all
	}
	s.compare(args, ask(s.godwit), ask(s.redis))
}

// undoHashOrder sorts what Redis takes from a hash table: a list of channels, the names
// that an unsubscribe from all confirms, and the patterns that match a message.
func undoHashOrder(args []string, replies []reply) {
	var places []*reply
	for i, r := range replies {
		switch {
		case len(r.elems) == 4 && r.elems[0].text() == "pmessage":
			places = append(places, &replies[i])
		case len(args) == 1 && len(r.elems) == 3 && strings.HasSuffix(r.elems[0].text(), "unsubscribe"):
			places = append(places, &r.elems[1])
		case i == len(replies)-2 && (isCall(args, "PUBSUB CHANNELS") || isCall(args, "PUBSUB SHARDCHANNELS")):
			slices.SortFunc(r.elems, byBytes)
		}
	}
	// A message sorts before a name, as it comes before it.
	sorted := make([]reply, len(places))
	for i, place := range places {
		sorted[i] = *place
	}
	slices.SortFunc(sorted, func(a, b reply) int { return cmp.Or(len(b.elems)-len(a.elems), byBytes(a, b)) })
	for i, place := range places {
		*place = sorted[i]
	}
}

func TestPubSub(t *testing.T) {
	generators := urn(family{generators: []generator{
		call("PUBSUB", oneOf(words("CHANNELS"), words("SHARDCHANNELS")), maybe(channelPattern)), call("PUBSUB NUMPAT"),
		call("PUBSUB", oneOf(words("NUMSUB"), words("SHARDNUMSUB")), repeat(0, 2, channel)),
		call("SUBSCRIBE", repeat(1, 2, channel)), call("PSUBSCRIBE", channelPattern), call("SSUBSCRIBE", channel),
		call("UNSUBSCRIBE", repeat(0, 2, channel)), call("PUNSUBSCRIBE", maybe(channelPattern)), call("SUNSUBSCRIBE", maybe(channel)),
		call("PUBLISH", channel, value).weighing(30), call("SPUBLISH", channel, value), call("PING"), call("RESET").weighing(5),
	}})
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		clients := startServers(t, standalone()).converse(t, 3)
		for range conversationSteps {
			args, i := generators[rng.IntN(len(generators))].draw(rng).args, rng.IntN(len(clients))
			clients[i].marked(args)
			if i == 0 && isCall(args, "RESET") && len(args) == 1 {
				clients[0].send([]string{"HELLO", "3"}, greeting)
			}
		}
	})
}

func TestClientReply(t *testing.T) {
	line := pick("CLIENT REPLY ON", "CLIENT REPLY OFF", "CLIENT REPLY SKIP", "CLIENT REPLY SKIP", "CLIENT REPLY x", "ECHO a", "NOPE", "RESET")
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		s := startServers(t, standalone())
		for range 50 {
			d := &draft{Rand: rng}
			repeat(1, 8, line)(d)
			s.compareTranscripts(t, strings.Join(d.args, "\r\n")+"\r\n")
		}
	})
}
