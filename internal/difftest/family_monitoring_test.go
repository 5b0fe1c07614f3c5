package difftest

import (
	"math/rand/v2"
	"testing"
)

func monitoringFamily() family {
	const tracks = "it adds messages to the replies, so TestTracking sends it"
	event, onOff := pick("command", "nope"), pick("on", "OFF", "maybe")
	return family{
		generators: []generator{
			call("SLOWLOG GET", maybe(pick("0", "-1", "-2", "x"))).normalised(kindOnly).weighing(1),
			call("SLOWLOG LEN").normalised(kindOnly).weighing(1),
			call("SLOWLOG RESET").weighing(1),
			call("LATENCY LATEST").weighing(1),
			call("LATENCY HISTORY", event).weighing(1),
			call("LATENCY GRAPH", event).weighing(1),
			call("LATENCY RESET", maybe(event)).weighing(1),
			call("LATENCY HISTOGRAM", pick("nope", "monitor")).normalised(kindOnly).weighing(1),
			call("CLIENT PAUSE", pick("0", "-1", "x"), maybe(pick("write", "ALL", "read"))).weighing(1),
			call("CLIENT UNPAUSE").weighing(1),
			call("CLIENT NO-EVICT", onOff).weighing(1),
			call("CLIENT NO-TOUCH", onOff).weighing(1),
		},
		exempt: map[string]string{
			"client|tracking": tracks, "client|caching": tracks, "client|getredir": tracks, "client|trackinginfo": tracks,
			"slowlog|help": ownWords, "latency|help": ownWords, "latency|doctor": ownWords,
			"memory|doctor": ownWords, "memory|malloc-stats": ownWords, "memory|stats": "its figures are Godwit's own",
			"memory|purge": "it is slow, and its reply is always OK",
			"monitor":      "its lines hold times and addresses; Redis's own suite tests it",
		},
	}
}

func monitoringDifferences() []difference {
	return []difference{{name: "`CLIENT NO-TOUCH`", only: "7.0", avoid: func(args []string) bool {
		return isCall(args, "CLIENT NO-TOUCH") || isCall(args, "COMMAND INFO client|no-touch")
	}}}
}

// Each run of modes starts from an empty table, since Redis keeps a client's keys while it does not track.
func TestTracking(t *testing.T) {
	name := pick("a", "b", "ab")
	modes := urn(family{generators: []generator{
		call("CLIENT TRACKING ON", repeat(0, 2, oneOf(words("OPTIN"), words("OPTOUT"), words("NOLOOP"), words("BCAST"), seq(words("BCAST PREFIX"), name)))),
	}})
	uses := urn(family{generators: []generator{
		call("GET", name).weighing(30), call("EXISTS", name, name), call("SET", name, between(0, 9)), call("INCR", name), call("DEL", name),
		call("RPUSH", name, value), call("LPOP", name), call("PERSIST", name), call("FLUSHDB").weighing(1),
		call("CLIENT CACHING", pick("yes", "no")), call("CLIENT GETREDIR").weighing(1), call("CLIENT TRACKINGINFO").weighing(3),
	}})
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		clients := startServers(t, standalone()).converse(t, 2)
		tracker := clients[0]
		tracker.send([]string{"HELLO", "3"}, greeting)
		for range 20 {
			tracker.send([]string{"CLIENT", "TRACKING", "OFF"}, nil)
			tracker.send([]string{"FLUSHALL"}, nil)
			tracker.send(modes[rng.IntN(len(modes))].draw(rng).args, nil)
			for range 30 {
				// Redis sends a broadcast when its event loop turns, which the PING waits for.
				if args := uses[rng.IntN(len(uses))].draw(rng).args; rng.IntN(2) == 0 {
					clients[1].send(args, nil)
				} else {
					tracker.send(args, nil)
					if isCall(args, "CLIENT CACHING") {
						tracker.send([]string{"GET", "a"}, nil)
					}
				}
				tracker.marked([]string{"PING"})
			}
		}
	})
}
