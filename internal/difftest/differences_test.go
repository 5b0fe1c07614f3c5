package difftest

import (
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
)

// difference is a case in which Godwit's reply need not be that of the Redis at hand.
type difference struct {
	// name is the first cell of its row in docs/compatibility.md.
	name string
	// only is the version of Redis that differs, or "" for all.
	only string
	// avoid marks calls that are never sent, because the two servers would be left in different states.
	avoid func(args []string) bool
	// excuse marks replies that differ for this reason.
	excuse func(args []string, godwit, redis string) bool
}

func differences() []difference {
	return slices.Concat(generalDifferences(), collectionDifferences(), sortedDifferences(), bitDifferences(),
		streamDifferences(), sessionDifferences(), scriptDifferences(), aclDifferences(), monitoringDifferences())
}

func generalDifferences() []difference {
	return []difference{
		{name: "`CLIENT SETINFO`", only: "7.0", avoid: func(args []string) bool {
			return isCall(args, "CLIENT SETINFO") || isCall(args, "COMMAND INFO client|setinfo")
		}},
		{name: "`HELLO` that fails", only: "7.0", avoid: func(args []string) bool {
			names := slices.ContainsFunc(args, func(arg string) bool { return strings.EqualFold(arg, "SETNAME") })
			return isCall(args, "HELLO") && (names || len(args) > 5)
		}},
		{name: "`HELLO` before `AUTH`", only: "7.0", excuse: func(args []string, godwit, redis string) bool {
			return isCall(args, "HELLO") && strings.Replace(godwit, "HELLO <proto> AUTH", "HELLO AUTH", 1) == redis
		}},
		{name: "`COMMAND GETKEYS`, `GETKEYSANDFLAGS`", only: "7.0", avoid: func(args []string) bool {
			return len(args) == 3 && (isCall(args, "COMMAND GETKEYS") || isCall(args, "COMMAND GETKEYSANDFLAGS")) ||
				isCall(args, "COMMAND INFO command|getkeys") || isCall(args, "COMMAND INFO command|getkeysandflags")
		}},
		{name: "`COMMAND INFO`", only: "7.0", avoid: func(args []string) bool {
			return len(args) == 3 && isCall(args, "COMMAND INFO") && slices.Contains([]string{"client|setname", "config|resetstat", "config|rewrite", "latency|reset", "msetnx", "randomkey", "scan"}, args[2])
		}},
		{name: "`WAIT`, `WAITAOF`", only: "7.0", avoid: func(args []string) bool {
			return isCall(args, "COMMAND INFO wait") || isCall(args, "COMMAND INFO waitaof")
		}},
		{name: "`CLUSTER SLOTS`, `CLUSTER SHARDS`", only: "7.0", avoid: func(args []string) bool {
			return isCall(args, "COMMAND INFO cluster|slots") || isCall(args, "COMMAND INFO cluster|shards")
		}},
		{name: "`CONFIG SET loglevel`", only: "7.0", excuse: func(args []string, godwit, redis string) bool {
			return isCall(args, "CONFIG SET") && strings.Replace(godwit, "warning, nothing", "warning", 1) == redis
		}},

		{name: "Zero bytes in names and keywords", avoid: func(args []string) bool {
			takesNames := isCall(args, "CLIENT SETNAME") || isCall(args, "CLIENT SETINFO") || isCall(args, "HELLO") || isCall(args, "CONFIG SET")
			return takesNames && strings.Contains(strings.Join(args, ""), "\x00")
		}},
		{name: "`EXPIRETIME` of the last half second", excuse: func(args []string, godwit, redis string) bool {
			return isCall(args, "EXPIRETIME") && godwit == ":9223372036854776\r\n" && redis == ":-9223372036854775\r\n"
		}},
		{name: "`INCRBYFLOAT`", avoid: func(args []string) bool { return runtime.GOARCH != "amd64" && isCall(args, "INCRBYFLOAT") }},
	}
}

func isCall(args []string, name string) bool {
	words := strings.Fields(name)
	return len(args) >= len(words) && slices.EqualFunc(args[:len(words)], words, strings.EqualFold)
}

func TestDifferencesAreDocumented(t *testing.T) {
	page, err := os.ReadFile("../../docs/compatibility.md")
	if err != nil {
		t.Fatal(err)
	}
	for _, d := range differences() {
		if !strings.Contains(string(page), "\n| "+d.name+" |") {
			t.Errorf("docs/compatibility.md has no row for %s", d.name)
		}
	}
}
