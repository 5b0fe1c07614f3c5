package check

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/identity"
	"github.com/godwitdb/godwit/internal/wal"
)

const checkpoint, segment = "0000000002.checkpoint", "0000000002.wal"

func sound(t *testing.T) string {
	path := t.TempDir()
	if err := os.CopyFS(path, os.DirFS("../persist/testdata/v1-cluster")); err != nil {
		t.Fatal(err)
	}
	return path
}

func spoil(t *testing.T, path string, at int) []byte {
	data, err := os.ReadFile(path)
	if err == nil {
		data[at] = '"'
		err = os.WriteFile(path, data, 0o600)
	}
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func expect(t *testing.T, path string, repair, wantDamaged bool, texts ...string) {
	t.Helper()
	var out strings.Builder
	damaged, err := Path(path, Options{Repair: repair, Out: &out})
	if err != nil || damaged != wantDamaged {
		t.Fatalf("damaged is %v: %v\n%s", damaged, err, &out)
	}
	for _, text := range texts {
		if !strings.Contains(out.String(), text) {
			t.Errorf("want %q in:\n%s", text, &out)
		}
	}
}

func TestSoundDirectoryIsLeftAlone(t *testing.T) {
	path := sound(t)
	for _, repair := range []bool{true, false} {
		expect(t, path, repair, false, `"golden"`, checkpoint, "torn tail:   5 bytes", "The directory is sound.")
	}
}

func TestRepairKeepsEveryDamagedFile(t *testing.T) {
	path, originals := sound(t), map[string][]byte{}
	for _, name := range []string{checkpoint, segment, identity.FileName} {
		originals[name] = spoil(t, filepath.Join(path, name), 37)
	}
	expect(t, path, false, true, checkpoint+" is damaged at offset 24", segment+" is damaged at offset 24", "node.json is damaged", "--repair")
	expect(t, path, true, false, segment+".damaged", "start the node with join", "The directory is repaired.")
	expect(t, path, false, false, `"golden"`, "The directory is sound.")

	spoil(t, filepath.Join(path, identity.FileName), 0)
	expect(t, path, true, false, "node.json.damaged.2", "name is lost")
	for name, original := range originals {
		if kept, err := os.ReadFile(filepath.Join(path, name+".damaged")); !bytes.Equal(kept, original) {
			t.Errorf("%s was not kept: %v", name, err)
		}
	}
}

func TestRepairWithoutARosterSaysSo(t *testing.T) {
	path := sound(t)
	os.Remove(filepath.Join(path, identity.FileName))
	os.Remove(filepath.Join(path, segment))
	expect(t, path, true, false, segment+" is damaged at offset 0: the file is missing")
	if f, err := identity.Read(disk.At(path)); !f.RosterLost {
		t.Fatalf("%+v, %v", f, err)
	}
}

func TestEntryThatAStartWouldRefuseIsDamage(t *testing.T) {
	path := t.TempDir()
	log := wal.NewLog(disk.At(path), func() int64 { return 1 })
	if err := log.Start(1, false); err != nil {
		t.Fatal(err)
	}
	log.Cells([]byte{0xee})
	if err := log.Stop(); err != nil {
		t.Fatal(err)
	}
	expect(t, path, false, true, "unknown op")
	expect(t, path, true, false)
	expect(t, path, false, false)
}

func TestRefusals(t *testing.T) {
	inUse, newer, missing := sound(t), sound(t), filepath.Join(t.TempDir(), "missing")
	owner := disk.At(inUse)
	defer owner.Close()
	if err := owner.Claim(); err != nil {
		t.Fatal(err)
	}
	if err := disk.WriteFile(disk.At(newer), identity.FileName, []byte(`{"version": 99}`)); err != nil {
		t.Fatal(err)
	}
	for path, cause := range map[string]string{
		inUse: "another process is using", newer: "newer Godwit", missing: "there is no directory",
		t.TempDir(): "none of Godwit's files", filepath.Join(inUse, segment): "is not a directory",
	} {
		if _, err := Path(path, Options{Repair: true}); err == nil || !strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), path) {
			t.Errorf("want %q, got %v", cause, err)
		}
	}
	if _, err := os.Stat(missing); err == nil {
		t.Error("the check made a directory")
	}
}
