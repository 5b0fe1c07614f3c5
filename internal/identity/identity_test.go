package identity

import (
	"bytes"
	"errors"
	"net/netip"
	"reflect"
	"strings"
	"testing"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/testkit"
)

func sample() File {
	return File{
		Version: version, Name: "a", Cluster: "godwit", Origins: map[Origin]string{1<<64 - 1: "b"},
		Members: []Member{{"b", "eu", 1<<64 - 1, netip.MustParseAddrPort("[::1]:16379"), 26379, "[::1]:6379", false, 0}},
	}
}

func encode(t testing.TB, f File) []byte {
	dir := &disk.Memory{}
	if err := Write(dir, f); err != nil {
		t.Fatal(err)
	}
	data, _ := disk.ReadFile(dir, FileName)
	return data
}

func holding(t testing.TB, data []byte) disk.Dir {
	dir := &disk.Memory{}
	if err := disk.WriteFile(dir, FileName, data); err != nil {
		t.Fatal(err)
	}
	return dir
}

func TestGolden(t *testing.T) {
	if f, err := Read(holding(t, testkit.Golden(t, "node-v1", encode(t, sample())))); err != nil || !reflect.DeepEqual(f, sample()) {
		t.Fatalf("%+v, %v", f, err)
	}
}

func TestNewerFormatIsRefusedByName(t *testing.T) {
	_, err := Read(holding(t, []byte(`{"members": 7, "version": 2}`)))
	if err == nil || !strings.Contains(err.Error(), "node.json was written by a newer Godwit") {
		t.Fatal(err)
	}
}

func TestCutAtEveryOffset(t *testing.T) {
	data := bytes.TrimSpace(encode(t, sample()))
	named := bytes.Index(data, []byte(`"a"`)) + 3
	for at := range data {
		dir := holding(t, data[:at])
		if _, err := Read(dir); err == nil || !strings.Contains(err.Error(), "node.json is damaged at offset") {
			t.Fatalf("a cut at %d gave %v", at, err)
		}
		_, keptAs, err := Salvage(dir)
		kept, _ := disk.ReadFile(dir, keptAs)
		f, errRead := Read(dir)
		if err != nil || errRead != nil || !bytes.Equal(kept, data[:at]) || !f.RosterLost || (f.Name == "a") != (at >= named) {
			t.Fatalf("a cut at %d was salvaged as %+v: %v, %v", at, f, err, errRead)
		}
	}
}

func FuzzRead(f *testing.F) {
	f.Add(encode(f, sample()))
	f.Add([]byte(`{"version": 1, "name": 5, "origins": {"x": ""}}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		dir := holding(t, data)
		got, err := Read(dir)
		if _, damaged := errors.AsType[Damage](err); damaged {
			if _, _, err = Salvage(dir); err == nil {
				got, err = Read(dir)
			}
		}
		if err != nil && !strings.Contains(err.Error(), "newer Godwit") {
			t.Fatal(err)
		}
		written := encode(t, got)
		if again, err := Read(holding(t, written)); err != nil || !bytes.Equal(encode(t, again), written) {
			t.Fatalf("%s came back as %+v, %v", written, again, err)
		}
	})
}
