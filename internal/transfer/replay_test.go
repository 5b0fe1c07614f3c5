package transfer

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/rdb"
	"github.com/godwitdb/godwit/resp"
)

// replayed replays a file of commands.
func replayed(t *testing.T, commands ...[]string) (*replay, error) {
	t.Helper()
	var log resp.Writer
	for _, words := range commands {
		log.Array(len(words))
		for _, word := range words {
			log.BulkString(word)
		}
	}
	path := filepath.Join(t.TempDir(), "log.aof")
	if err := os.WriteFile(path, log.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	files, err := openInputs(path)
	if err != nil {
		t.Fatal(err)
	}
	defer files.close()
	r, err := replayFiles(t.Context(), files, nil)
	if err == nil && len(r.unsupported) > 0 {
		err = r.unsupported[0].Refusal()
	}
	return r, err
}

func TestALogMayHoldOnlyWhatRedisLogs(t *testing.T) {
	for _, line := range []string{"SHUTDOWN", "CONFIG SET maxmemory 1", "CLIENT REPLY OFF", "RESET", "SUBSCRIBE c", "POST"} {
		if _, err := replayed(t, []string{"SET", "k", "v"}, strings.Fields(line)); !strings.Contains(fmt.Sprint(err), "at offset 27") {
			t.Errorf("%s: got %v", line, err)
		}
	}
}

func TestALogOfRedisClusterHasKeysThatMovedIn(t *testing.T) {
	r, err := replayed(t, []string{"RESTORE-ASKING", "k", "0", string(rdb.Dump(rdb.Value{Text: []byte("v")}))})
	if err != nil || string(r.entry(0, []byte("k")).Value.Text) != "v" {
		t.Errorf("the key is missing: %v", err)
	}
}
