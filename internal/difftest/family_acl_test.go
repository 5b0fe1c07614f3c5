package difftest

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func aclFamily() family {
	const apart = "TestACL compares it"
	return family{
		generators: []generator{
			call("ACL WHOAMI").weighing(1),
			call("ACL USERS").weighing(1),
			call("ACL CAT", maybe(pick("string", "HASH", "transaction", "@hash", "nope"))).normalised(unordered).weighing(2),
			call("ACL GENPASS", maybe(integer)).normalised(func(x exchange) reply { return note(x.reply.head) }).weighing(2),
			call("ACL LOAD").weighing(1),
			call("ACL SAVE").weighing(1),
		},
		exempt: map[string]string{
			"acl|setuser": apart, "acl|deluser": apart, "acl|getuser": apart, "acl|list": apart, "acl|dryrun": apart, "acl|log": apart,
			"acl|help": ownWords,
		},
	}
}

func aclDifferences() []difference {
	// Of a denial, this keeps what was denied, and the name if there is one.
	denial := regexp.MustCompile(`(?s)^(?:\$\d+\r\n|-NOPERM |-ERR ).*?(?:permissions to (?:run|access) (?:the ('.*')|a|one of the) (command|key|channel)|can't (?:run this|access at least one of the|publish to the) (command|key|channel))`)
	gist := func(text string) string {
		m := denial.FindStringSubmatch(text)
		switch {
		case m == nil:
			return text
		case text[0] == '$':
			name, _, _ := strings.Cut(strings.Trim(m[1], "'"), "\x00") // as far as 7.0 reads
			return name + m[2]
		}
		return text[:4] + m[2] + m[3]
	}
	return []difference{
		{name: "ACLs and `PFMERGE` with no source", avoid: func(args []string) bool { return len(args) == 5 && isCall(args, "ACL DRYRUN u PFMERGE") }},
		{name: "ACLs and a repeated `STORE` of `GEORADIUS`", avoid: func(args []string) bool {
			return (isCall(args, "ACL DRYRUN u GEORADIUS") || isCall(args, "ACL DRYRUN u GEORADIUSBYMEMBER")) &&
				strings.Count(strings.ToUpper(strings.Join(args, " ")), " STORE") > 1
		}},
		{name: "Wording of ACL denials", only: "7.0", excuse: func(_ []string, godwit, redis string) bool { return gist(godwit) == gist(redis) }},
		{name: "`ACL GETUSER`, `ACL LIST`, `ACL LOG`", only: "7.0", avoid: func(args []string) bool {
			return isCall(args, "ACL GETUSER") || isCall(args, "ACL LIST") || isCall(args, "ACL LOG") || len(args) == 3 &&
				isCall(args, "COMMAND INFO") && slices.Contains([]string{"acl|setuser", "acl|deluser", "acl|save"}, args[2])
		}},
	}
}

func permission(d *draft) {
	sign := pick("+", "+", "-")
	pattern := pick("a", "a*", "*1", "?", "[bc]", "*[0-9]", "?*", "b")
	oneOf(
		joined(sign, pick("@"), pick("all", "all", "read", "WRITE", "keyspace", "string", "set", "sortedset", "list", "hash", "bitmap", "geo",
			"hyperloglog", "stream", "pubsub", "admin", "fast", "slow", "blocking", "dangerous", "connection", "transaction", "scripting")),
		joined(sign, pick("get", "SET", "del", "sort", "eval", "client", "client|id", "config|get", "object", "object|encoding", "select", "debug")),
		joined(pick("~", "~", "%R~", "%w~", "%RW~"), pattern),
		joined(pick("~", "%R~", "%W~"), pattern),
		joined(pick("&"), pattern),
		pick("+@all", "+@all", "allcommands", "+select|0", "+get|A", "%R~*", "allkeys", "resetkeys", "resetkeys", "allchannels", "resetchannels"))(d)
}

func aclRule(d *draft) {
	selector := func(d *draft) {
		inner := &draft{Rand: d.Rand}
		repeat(1, 4, permission)(inner)
		if text := "(" + strings.Join(inner.args, " ") + ")"; d.IntN(2) == 0 {
			d.args = append(d.args, text)
		} else {
			d.args = append(d.args, strings.Fields(text)...)
		}
	}
	oneOf(permission, permission, permission, permission, permission, permission, selector,
		pick("on", "off", ">one", ">two", "<one", "nopass", "resetpass", "clearselectors", "#"+strings.Repeat("ab", 32), "skip-sanitize-payload"),
		oneOf(permission, pick("", "nope", "+nope", "+@nope", "-get|a", "+get|", "+config|nope", "+config|get|x", "%X~a", "%RR~a", "~a b", "#ab", "(on)", "()")))(d)
}

// withoutTimes keeps the first five fields of each entry of ACL LOG.
func withoutTimes(x exchange) reply {
	for i := range x.reply.elems {
		x.reply.elems[i].elems = x.reply.elems[i].elems[:10]
	}
	return x.reply
}

// Each round changes a user's rules. It asks about calls from every family, and makes some.
func TestACL(t *testing.T) {
	everything := slices.DeleteFunc(urn(families()...), func(g generator) bool {
		return strings.HasPrefix(g.name, "WAITAOF") || g.name == "CLIENT SETINFO"
	})
	name := pick("a", "b", "ab", "l1")
	made := []generator{
		call("GET", name), call("SET", name, pick("1"), maybe(pick("GET"))), call("DEL", name, name), call("RENAME", name, name),
		call("PUBLISH", name, name), call("SELECT", pick("0", "00")), call("ACL WHOAMI"),
		call("SORT", name, options(2, seq(pick("BY"), pick("w*", "nosort")), seq(pick("GET"), pick("#", "w*")), seq(pick("STORE"), name))),
		call("EVAL", pick("return redis.pcall(unpack(ARGV))", "return redis.acl_check_cmd(unpack(ARGV))"), pick("0"), pick("get", "incr", "del"), name),
	}
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		servers := startServers(t, standalone(), "--acl-pubsub-default", []string{"allchannels", "resetchannels"}[rng.IntN(2)])
		admin := servers.newSession(t)
		for round := range 150 {
			if round%10 == 0 {
				admin.send([]string{"ACL", "DELUSER", "u", "nobody"}, nil)
				admin.send([]string{"ACL", "SETUSER", "u"}, nil)
			}
			admin.step(call("ACL SETUSER", pick("u"), maybe(pick("on"), pick(">two")), repeat(1, 4, aclRule)).unspoilt(), rng)
			if round == 0 {
				admin.send([]string{"ACL", "SETUSER", "u", "(~a", "+get"}, nil)
			}
			for range 20 {
				asked := everything[rng.IntN(len(everything))].unspoilt().draw(rng).args
				if args := append([]string{"ACL", "DRYRUN", "u"}, asked...); !admin.avoids(asked) && !admin.avoids(args) {
					admin.send(args, nil)
				}
			}
			user := servers.newSession(t)
			user.history = admin.history
			user.send([]string{"AUTH", "u", "two"}, nil)
			for range 6 {
				user.step(made[rng.IntN(len(made))].unspoilt(), rng)
			}
			user.godwit.sock.Close()
			user.redis.sock.Close()
			for _, g := range []generator{call("ACL GETUSER", pick("u", "u", "default", "nobody")), call("ACL LIST"), call("ACL LOG", pick("3")).normalised(withoutTimes)} {
				admin.step(g.unspoilt(), rng)
			}
		}
	})
}
