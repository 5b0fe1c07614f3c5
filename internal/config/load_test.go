package config

import (
	"encoding/binary"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"unicode/utf16"

	"pgregory.net/rapid"
)

const secret = "s3cr3t-0123456789abcdef0123456789abcdef"

// input is one way to start a node. Its files are written to an empty working directory.
type input struct {
	file  string // redis.conf, passed first if it is not empty
	files map[string]string
	env   []string
	args  []string
}

func (in input) load(t *testing.T) (Settings, error) {
	t.Helper()
	t.Chdir(t.TempDir())
	write := func(name, content string) {
		if err := os.WriteFile(name, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for name, content := range in.files {
		write(name, content)
	}
	if in.file == "" {
		return Load(in.args, in.env)
	}
	write("redis.conf", in.file)
	return Load(append([]string{"redis.conf"}, in.args...), in.env)
}

func flags(line string) input { return input{args: strings.Fields(line)} }

func toUTF16(s string, order binary.AppendByteOrder) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(s)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

func TestLoad(t *testing.T) {
	type want = map[string]string
	for name, c := range map[string]struct {
		in   input
		want want
	}{
		"defaults": {input{}, want{"port": "6379", "cluster-port": "16379", "sync-port": "26379", "bind": "127.0.0.1 -::1"}},
		"precedence": {
			input{file: "port 1\nregion file\nnode-name file", env: []string{"GODWIT_PORT=2", "GODWIT_NODE_NAME=env"}, args: []string{"--port", "3"}},
			want{"port": "3", "node-name": "env", "region": "file", "cluster-port": "10003"}},
		"flag forms": {
			input{args: []string{"--PORT=7000", "--bind", "10.0.0.1", "-::1", "--region eu", "--save", "--requirepass", "--a b"}},
			want{"port": "7000", "bind": "10.0.0.1 -::1", "region": "eu", "requirepass": "--a b"}},
		"list in one word": {input{env: []string{"GODWIT_BIND=* -::*"}}, want{"bind": "* -::*"}},
		"units and case": {
			input{file: "  Repl-Backlog-Size\t2GB\nproto-max-bulk-len 2m\nmaxmemory 0mb\nLOGLEVEL Warning\nprotected-mode NO"},
			want{"repl-backlog-size": "2147483648", "proto-max-bulk-len": "2000000", "loglevel": "warning", "protected-mode": "no"}},
		"double quotes": {input{file: `requirepass "a \"b\" \x41\xZ\n#"`}, want{"requirepass": "a \"b\" AxZ\n#"}},
		"single quotes": {input{file: `requirepass 'it\'s \n'`}, want{"requirepass": `it's \n`}},
		"include": {
			input{file: "port 1\ninclude *.inc\ninclude none*\nregion last", files: want{"a.inc": "port 2", "b.inc": "port 3\nregion b"}},
			want{"port": "3", "region": "last"}},
		"joins add up in one layer": {
			input{file: "join old:1", args: strings.Fields("--join a:1,b:2 --join [::1]:3 --cluster-secret " + secret)},
			want{"join": "a:1,b:2,[::1]:3"}},
		"overruled save":       {input{file: "save 900 1\nappendonly yes", env: []string{"GODWIT_APPENDONLY=no"}, args: []string{"--save", ""}}, want{"save": ""}},
		"high port, no secret": {flags("--port 60000"), want{"port": "60000", "cluster-port": "0"}},
		"log in dir":           {flags("--dir /data --logfile a.log"), want{"logfile": "/data/a.log"}},
		"service links": {
			input{env: []string{"GODWIT_SERVICE_HOST=10.0.0.1", "GODWIT_PORT=tcp://10.0.0.1:7000", "GODWIT_PORT_7000_TCP_PORT=7000",
				"GODWIT_CLUSTER_PORT=udp://10.0.0.1:1", "GODWIT_1_PORT=tcp://10.0.0.1:1", "PATH=/bin"}},
			want{"port": "6379", "cluster-port": "16379"}},
	} {
		t.Run(name, func(t *testing.T) {
			s, err := c.in.load(t)
			if err != nil || len(s.Warnings) > 0 {
				t.Fatal(err, s.Warnings)
			}
			all := NewLive(s).All()
			for name, value := range c.want {
				if !slices.Contains(all, Pair{name, value}) {
					t.Errorf("%s is not %q in %q", name, value, all)
				}
			}
		})
	}
}

func TestEncodings(t *testing.T) {
	const plain = "port 7000\n# Zürich\nregion zürich\n"
	for name, encode := range map[string]func(string) string{
		"BOM":             func(s string) string { return byteOrderMark + s },
		"CRLF":            func(s string) string { return strings.ReplaceAll(s, "\n", "\r\n") },
		"CR":              func(s string) string { return strings.ReplaceAll(s, "\n", "\r") },
		"UTF-16LE":        func(s string) string { return toUTF16(byteOrderMark+s, binary.LittleEndian) },
		"UTF-16BE":        func(s string) string { return toUTF16(byteOrderMark+s, binary.BigEndian) },
		"unmarked UTF-16": func(s string) string { return toUTF16(s, binary.LittleEndian) },
	} {
		t.Run(name, func(t *testing.T) {
			s, err := input{
				file:  encode(plain + "cluster-secret-file key"),
				files: map[string]string{"key": encode(secret + "\n")},
			}.load(t)
			if err != nil || s.Port != 7000 || s.Region != "zürich" || s.ClusterSecret != secret {
				t.Fatalf("%+v, %v", s, err)
			}
		})
	}
}

func TestStrongerSecretWins(t *testing.T) {
	files := map[string]string{"key": "file-" + secret}
	for want, in := range map[string]input{
		secret:           {file: "cluster-secret-file key", files: files, env: []string{"GODWIT_CLUSTER_SECRET=" + secret}},
		"file-" + secret: {file: "cluster-secret " + secret, files: files, args: []string{"--cluster-secret-file", "key"}},
	} {
		if s, err := in.load(t); err != nil || s.ClusterSecret != want {
			t.Errorf("secret %q, error %v; want %q", s.ClusterSecret, err, want)
		}
	}
}

func TestUnrelatedVariablesOnlyWarn(t *testing.T) {
	s, err := input{env: []string{"GODWIT_BIN=/bin/godwit", "GODWIT_VERSION=1", "GODWIT_SECRET=" + secret}}.load(t)
	if err != nil || len(s.Warnings) != 3 || !strings.HasSuffix(s.Warnings[2], "did you mean GODWIT_CLUSTER_SECRET?") {
		t.Fatal(err, s.Warnings)
	}
}

func TestErrors(t *testing.T) {
	clustered := "--cluster-secret " + secret
	for _, c := range []struct {
		in   input
		want string // parts of the message, apart by "…"
	}{
		{input{file: "\r\n#\r\nprot 1"}, `redis.conf:3: unknown setting "prot"; did you mean port?`},
		{input{file: "colour blue"}, `redis.conf:1: …"colour"; remove it`},
		{input{file: "tcp-baklog 511"}, `redis.conf:1: …did you mean tcp-backlog?`},
		{input{file: "port 1 # one"}, "redis.conf:1: …line of its own"},
		{input{file: "port = 1"}, "space between port"},
		{input{file: "requirepass=s3cr3t"}, "space between requirepass"},
		{input{file: "requirepassword x"}, "unknown setting; did you mean requirepass?"},
		{input{file: "requirepass s3cr3t two"}, "takes one value…quote"},
		{input{file: `requirepass "s3cr3t`}, "never closed"},
		{input{file: `requirepass "s3cr3t"x`}, "closing quote"},
		{input{file: "requirepass s3cr3t\xe9"}, "not UTF-8"},
		{input{file: "# cluster-secret\n" + secret}, "redis.conf:2: unknown setting;"},
		{input{file: "port"}, "port has no value"},
		{input{file: "save \"\"\nsave 900"}, `redis.conf:2: …Invalid save parameters…pairs of seconds and changes…`},
		{input{file: "include ./redis.conf"}, "redis.conf:1: …includes itself"},
		{input{file: "include gone"}, "redis.conf:1: cannot read…gone"},
		{input{file: "include a", files: map[string]string{"a": "\nport x"}}, `a:2: bad value "x" for port…0 to 65535`},
		{input{file: `dir "C:\temp"`}, "backslash twice"},
		{input{file: "REDIS0011\x00\x01"}, "not UTF-8 or UTF-16"},
		{input{file: strings.Repeat("#", maxFileBytes+1)}, "larger than"},
		{input{env: []string{"GODWIT_MAXCLIENTS=0"}}, "GODWIT_MAXCLIENTS: …between 1 and"},
		{input{env: []string{"GODWIT_REQUIREPAS=s3cr3t"}}, "GODWIT_REQUIREPAS: …GODWIT_REQUIREPASS?"},
		{input{args: []string{"--region", "eu\nwest"}}, "--region: …control characters"},
		{flags("--node_name a"), "did you mean --node-name?"},
		{flags("--cluster-secrt=" + secret), "did you mean --cluster-secret?"},
		{flags("-port 1"), "two dashes"},
		{flags("--bind ::1 -requirepass s3cr3t"), "write --requirepass"},
		{flags("--requirepass --port 1"), "requirepass has no value"},
		{flags("--config redis.conf"), "name the file first"},
		{flags("--port 7000 redis.conf"), "name the file first"},
		{flags("--include a"), "only inside a file"},
		{flags("--port 0"), "--port: …set tls-port or unixsocket"},
		{flags("--bind 127.0.0.1:6379"), "no port"},
		{flags("--advertise 0.0.0.0"), "peers reach"},
		{flags("--repl-backlog-size 1.5gb"), "memory value, such as"},
		{flags("--repl-backlog-size 17179869185gb"), "between 1 and"},
		{flags("--maxmemory-policy lru"), `one of…allkeys-lru`},
		{flags("--maxmemory-clients 101%"), `less or equal to 100`},
		{flags("--databases 17"), "always 16"},
		{flags("--node-name " + strings.Repeat("n", maxNameBytes+1)), "1 to 128 bytes"},
		{flags("--join a:1"), "--join: …godwit keygen"},
		{flags(clustered + " --join a:1,b"), "entry 2 must be host:cluster-port"},
		{flags("--join " + secret), "bad value for join"},
		{flags("--cluster-secret s3cr3t"), "--cluster-secret: …6 bytes…godwit keygen"},
		{flags("--cluster-secret-file " + secret), "--cluster-secret-file: cannot read"},
		{flags(clustered + " --cluster-secret-file a"), "keep one"},
		{flags(clustered + " --port 50000"), "--port: sync-port…70000…set sync-port"},
		{flags("--http-port 6379"), "--http-port: port and http-port are both 6379"},
		{flags(clustered + " --cluster-port 26379"), "--cluster-port: cluster-port and sync-port are both 26379"},
	} {
		_, err := c.in.load(t)
		if err == nil {
			t.Errorf("no error; want %q", c.want)
			continue
		}
		for part := range strings.SplitSeq(c.want, "…") {
			if !strings.Contains(err.Error(), part) {
				t.Errorf("%q lacks %q", err, part)
			}
		}
		if strings.ContainsAny(err.Error(), "\r\n") || strings.Contains(err.Error(), "s3cr3t") {
			t.Errorf("%q has a line break or a secret", err)
		}
	}
}

func TestResolve(t *testing.T) {
	s := Defaults()
	s.Port, s.ClusterSecret = 0, secret
	if err := s.Resolve(); err != nil || s.ClusterPort != 0 || s.SyncPort != 0 {
		t.Fatalf("free ports: %+v, %v", s, err)
	}
	s.Region = "two words"
	if err := s.Resolve(); err == nil {
		t.Fatal("a bad region passed")
	}
}

func TestBindAddresses(t *testing.T) {
	s := Settings{Bind: []string{"*", "-::*", "localhost"}}
	if got, want := s.BindAddresses(), []BindAddress{{"0.0.0.0", false}, {"::", true}, {"localhost", false}}; !slices.Equal(got, want) {
		t.Fatalf("%v, want %v", got, want)
	}
}

func TestAnyBytesCanBeQuoted(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		word := rapid.SliceOf(rapid.Byte()).Draw(t, "word")
		line := `name "`
		for _, c := range word {
			line += fmt.Sprintf(`\x%02x`, c)
		}
		if got, err := SplitWords(line + `"`); err != nil || !slices.Equal(got, []string{"name", string(word)}) {
			t.Fatalf("%q, %v", got, err)
		}
	})
}

// FuzzLoad demands one line for an error, and for a success settings that Resolve takes as they are.
func FuzzLoad(f *testing.F) {
	f.Add("port 7000\r\nbind * -::*\nrequirepass 'a b'\nsave \"\"", "GODWIT_REGION=eu", "--join=a:1\x00--cluster-secret\x00"+secret)
	f.Add(toUTF16(byteOrderMark+"maxmemory 0kb\nloglevel \"\\x64ebug\"", binary.BigEndian), "GODWIT_X", "--port 1\x00--save")
	f.Add("hz 10\ndaemonize yes\nreplicaof a 1", "GODWIT_DATABASES=2", "--replicaof no one")
	f.Fuzz(func(t *testing.T, file, variable, args string) {
		text, err := decodeText([]byte(file))
		l := newLoader()
		l.filesRead = maxFiles // so that no include is opened
		if err != nil || strings.Contains(text, "/") {
			return
		}
		for _, err = range []error{l.readLines(text, "f", nil), l.readEnvironment([]string{variable}), l.readFlags(strings.Split(args, "\x00"))} {
			if err != nil && strings.ContainsAny(err.Error(), "\r\n") {
				t.Fatalf("more than one line: %q", err)
			}
		}
		l.assignments = slices.DeleteFunc(l.assignments, func(a assignment) bool { return a.row.name == "cluster-secret-file" })
		s, err := l.settings()
		if err != nil {
			if strings.ContainsAny(err.Error(), "\r\n") {
				t.Fatalf("more than one line: %q", err)
			}
			return
		}
		again := s
		if err := again.Resolve(); err != nil || !reflect.DeepEqual(again, s) {
			t.Fatalf("Resolve made %+v of %+v: %v", again, s, err)
		}
	})
}
