package command

import (
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/crdt"
)

type twoNodes struct{}

func (twoNodes) Members() []Member {
	return []Member{
		{Name: "there", Region: "a,b\r\nrole:slave", Address: "peer:1", State: "alive",
			RoundTrip: 1500 * time.Microsecond, Skew: -time.Second, Figures: []Figure{{"gaps", 3}}},
		{Name: "here", Region: "eu", State: "alive", Self: true},
	}
}

func (twoNodes) NodeOf(origin crdt.Origin) (string, bool) { return "here", origin == testOrigin }

func TestConnection(t *testing.T) {
	playAll(t, map[string]string{
		"dispatch": `
			PING => PONG
			PING a => "a"
			PING a b => (error) ERR wrong number of arguments for 'ping' command
			ECHO a => "a"
			GET => (error) ERR wrong number of arguments for 'get' command
			"no\r\npe" a "b\x00c" => (error) ERR unknown command 'no  pe', with args beginning with: 'a' 'b'
			client => (error) ERR wrong number of arguments for 'client' command
			client nope => (error) ERR unknown subcommand 'nope'. Try CLIENT HELP.
			CLIENT ID 1 => (error) ERR wrong number of arguments for 'client|id' command
			wait 1500us
			TIME => ["1700000000" "1500"]`,
		"hello and reset": `
			HELLO 4 => (error) NOPROTO unsupported protocol version
			HELLO 3 AUTH x => (error) ERR Syntax error in HELLO option 'AUTH'
			HELLO 3 SETNAME app => {"server": "redis", "version": "7.2.6", "proto": 3, "id": 1, "mode": "standalone", "role": "master", "modules": []}
			HELLO => {"server"…
			CLIENT GETNAME => "app"
			SELECT 3 => OK
			SET k v => OK
			RESET => RESET
			HELLO => ["server"…
			CLIENT GETNAME => nil
			GET k => nil`,
		"password": `
			AUTH x => (error) ERR AUTH <password> called without any password configured…
			AUTH default anything => OK
			CONFIG SET requirepass secret => OK
			PING => PONG
			RESET => RESET
			GET k => (error) NOAUTH Authentication required.
			GET => (error) ERR wrong number…
			HELLO 3 => (error) NOAUTH HELLO must be called…
			AUTH secre => (error) WRONGPASS invalid username-password pair or user is disabled.
			HELLO 3 AUTH other secret => (error) WRONGPASS…
			AUTH a b c => (error) ERR syntax error
			GET k => (error) NOAUTH…
			HELLO 2 AUTH default secret => ["server"…
			AUTH wrong => (error) WRONGPASS…
			GET k => nil`,
		"client": `
			CLIENT SETNAME "a b" => (error) ERR Client names cannot contain spaces, newlines or special characters.
			CLIENT SETNAME app => OK
			CLIENT SETINFO LIB-NAME lib => OK
			CLIENT SETINFO lib-ver "1\n" => (error) ERR lib-ver cannot contain spaces, newlines or special characters.
			CLIENT SETINFO os x => (error) ERR Unrecognized option 'os'
			wait 3s
			CLIENT INFO => "id=1 addr=client:1 laddr=server:2 fd=-1 name=app age=3 idle=0 flags=N db=0 sub=0 psub=0 ssub=0 multi=-1 qbuf=0 qbuf-free=0 argv-mem=10 multi-mem=0 rbs=0 rbp=0 obl=0 oll=0 omem=0 tot-mem=0 events=r cmd=client|info user=default redir=-1 resp=2 lib-name=lib lib-ver=\n"
			CLIENT LIST ID 7 1 => "id=1 …
			CLIENT LIST TYPE pubsub => ""
			CLIENT LIST TYPE x => (error) ERR Unknown client type 'x'
			CLIENT LIST ID x => (error) ERR Invalid client ID`,
		"config": `
			CONFIG SET maxclients 77 => OK
			CONFIG GET MAXCLIENT? maxclients nope => ["maxclients" "77"]
			CONFIG GET MaxClients => ["MaxClients" "77"]
			CONFIG SET maxclients 1 port => (error) ERR syntax error
			CONFIG SET nope 1 => (error) ERR Unknown option or number of arguments for CONFIG SET - 'nope'
			CONFIG HELP => [CONFIG <subcommand> [<arg> [value] [opt] ...]. Subcommands are: GET pattern...…`,
	})
}

func (f *fixture) wantInfo(sections string, lines ...string) {
	f.t.Helper()
	text := f.do("INFO " + sections).Text
	for _, line := range lines {
		if !strings.Contains("\n"+text, "\n"+line+"\r\n") {
			f.t.Errorf("INFO %s lacks %q:\n%s", sections, line, text)
		}
	}
}

func TestInfo(t *testing.T) {
	f := newFixture(t, twoNodes{})
	other := f.x.NewSession("", "")
	for _, line := range []string{"SET a 1", "SET b 1 EX 100", "MGET a b c", "NOPE"} {
		f.run(other, f.split(line))
	}
	f.now = f.now.Add(7 * time.Second)
	f.wantInfo("", "# Server", "uptime_in_seconds:7", "godwit_version:test", "connected_clients:2", "loading:0",
		"total_commands_processed:3", "keyspace_hits:2", "keyspace_misses:1", "total_error_replies:1", "role:master", "peers:1",
		"peer0:name=there,region=a_b__role:slave,address=peer:1,state=alive,rtt_ms=1.5,lag_ms=0,skew_ms=-1000,gaps=3")
	other.Close()
	other.Close()
	f.wantInfo("STATS clients", "connected_clients:1", "total_connections_received:2", "keyspace_hits:2")
	f.do("CONFIG RESETSTAT")
	f.wantInfo("stats", "keyspace_hits:0", "total_commands_processed:1")
	f.play(`
		INFO keyspace => "# Keyspace\r\ndb0:keys=2,expires=1,avg_ttl=…
		INFO nope => ""`)
}

func TestGodwit(t *testing.T) {
	f := newFixture(t, twoNodes{})
	empty := f.do("GODWIT DIGEST").Text
	f.play(`
		HELLO 3 => {…
		GODWIT MEMBERS => [{"name": "here", "region": "eu", "address": "", "state": "alive", "self": true, "rtt_ms": 0, "lag_ms": 0, "skew_ms": 0, "version": "", "protocol": 0} {"name": "there"…
		GODWIT INSPECT k => []
		SET k v => OK`)
	const written = `"value": "v", "node": "here", "time": "2023-11-14T22:13:20.`
	if cells := f.do("GODWIT INSPECT k").String(); !strings.Contains(cells, written) {
		t.Errorf("%s lacks %s", cells, written)
	}
	if f.do("GODWIT DIGEST").Text == empty {
		t.Error("a write left the digest as it was")
	}
	f.do("DEL k")
	if cells := f.do("GODWIT INSPECT k").String(); !strings.Contains(cells, `"removed": true`) {
		t.Errorf("%s shows no tombstone", cells)
	}
	newFixture(t, nil).play(`GODWIT MEMBERS => [["name" "here" "region" "default"…`)
}
