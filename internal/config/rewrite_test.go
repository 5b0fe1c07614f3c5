package config

import (
	"errors"
	"os"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func (in input) live(t *testing.T, changes ...Pair) *Live {
	t.Helper()
	s, err := in.load(t)
	if err != nil {
		t.Fatal(err)
	}
	live := NewLive(s)
	if err := live.Set(changes); err != nil {
		t.Fatal(err)
	}
	return live
}

func fileText(t *testing.T, name string) string {
	t.Helper()
	text, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestRewrite(t *testing.T) {
	const added = "\n" + generatedHeading + "\n"
	for name, c := range map[string]struct {
		in      input
		changes []Pair
		want    string
	}{
		"nothing to do": {input{file: "PORT  7000\ndir data\nlogfile a.log"}, nil, "PORT  7000\ndir data\nlogfile a.log"},
		"in place, with comments": {
			input{file: "# maxmemory 1\nmaxmemory 2\nhz 10\n\n# it's \xe9\nMAXMEMORY 3\nsave 1 1\nsave 2 2\n# end\n"},
			[]Pair{{"maxmemory", "104857600"}, {"save", ""}, {"loglevel", "debug"}},
			"# maxmemory 1\nhz 10\n\n# it's \xe9\nmaxmemory 100mb\nsave \"\"\n# end\n" + added + "loglevel debug\n"},
		"line ends":  {input{file: "#\r\nmaxmemory 1\r\n"}, []Pair{{"maxmemory", "0"}}, "#\r\nmaxmemory 0\r\n"},
		"older name": {input{file: "lua-time-limit 1\n"}, []Pair{{"busy-reply-threshold", "2048"}}, "lua-time-limit 2048\n"},
		"flags, and nothing derived": {
			input{file: "port 1\n", args: []string{"--port", "2", "--dir", "my data", "--logfile", "a.log"}}, nil,
			"port 2\n" + added + "dir \"my data\"\nlogfile a.log\n"},
		"past includes": {
			input{file: "maxmemory 1\ninclude more\n", files: map[string]string{"more": "maxmemory 2\nsave 1 1"}},
			[]Pair{{"maxmemory", "3"}, {"save", "5 5"}},
			"include more\n" + added + "maxmemory 3\nsave \"\"\nsave 5 5\n"},
		"secrets from elsewhere": {
			input{file: "requirepass old\n", env: []string{"GODWIT_REQUIREPASS=s3cr3t"}, args: []string{"--cluster-secret", secret}},
			[]Pair{{"maxmemory", "1"}}, "requirepass old\n" + added + "maxmemory 1\n"},
		"a secret's file":  {input{file: "cluster-secret-file key\n", files: map[string]string{"key": secret}}, nil, "cluster-secret-file key\n"},
		"no more password": {input{file: "requirepass old\n"}, []Pair{{"requirepass", ""}}, "requirepass \"\"\n"},
	} {
		t.Run(name, func(t *testing.T) {
			live := c.in.live(t, c.changes...)
			for range 2 {
				if err := live.Rewrite(nil); err != nil {
					t.Fatal(err)
				}
				if got := fileText(t, "redis.conf"); got != c.want {
					t.Fatalf("%q, want %q", got, c.want)
				}
			}
			again, err := Load(append([]string{"redis.conf"}, c.in.args...), c.in.env)
			if err != nil || !slices.Equal(NewLive(again).All(), live.All()) {
				t.Fatalf("a restart has %v, %v", NewLive(again).All(), err)
			}
		})
	}
}

func TestRewriteKeepsLinksAndModes(t *testing.T) {
	live := input{file: "port 1\n"}.live(t, Pair{"maxmemory", "1"})
	if err := errors.Join(os.Rename("redis.conf", "real"), os.Symlink("real", "redis.conf"), os.Chmod("real", 0o640), live.Rewrite(nil)); err != nil {
		t.Fatal(err)
	}
	entries, _ := os.ReadDir(".")
	if info, err := os.Stat("real"); err != nil || info.Mode() != 0o640 || len(entries) != 2 || !strings.Contains(fileText(t, "real"), "maxmemory 1") {
		t.Fatal(info, err, entries)
	}
}

func TestRefusedRewriteChangesNothing(t *testing.T) {
	if err := NewLive(Defaults()).Rewrite(nil); !errors.Is(err, ErrNoFile) {
		t.Error(err)
	}
	live := input{file: "port 1\n"}.live(t, Pair{"maxmemory", "1"}, Pair{"requirepass", "s3cr3t"})
	for text, want := range map[string]string{"port 2\n": "requirepass has changed", "prot 2\n": "redis.conf:1: unknown setting"} {
		err := errors.Join(os.WriteFile("redis.conf", []byte(text), 0o600), live.Rewrite(nil))
		if err == nil || !strings.Contains(err.Error(), want) || fileText(t, "redis.conf") != text {
			t.Errorf("%v, want %s", err, want)
		}
	}
}

func TestQuotedWordsReadBack(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		anyBytes := rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) })
		words := rapid.SliceOfN(rapid.OneOf(rapid.String(), anyBytes), 1, 4).Draw(t, "words")
		lines := splitLines(quoteWords(words))
		if got, err := SplitWords(trimLine(lines[0])); err != nil || !slices.Equal(got, words) {
			t.Fatalf("%q, %v", got, err)
		}
	})
}
