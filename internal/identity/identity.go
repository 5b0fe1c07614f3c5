// Package identity is the file in which a node keeps its name and its roster.
//
// It is JSON, so that an operator can read and correct it. A later version may add
// fields under the same number only if older releases can do without them.
package identity

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"strconv"
	"syscall"

	"github.com/godwitdb/godwit/internal/disk"
)

const (
	// FileName is the file's name in a node's dir.
	FileName = "node.json"

	version = 1
)

// File is the contents of the file.
type File struct {
	Version int    `json:"version"`
	Name    string `json:"name"`
	// Members is the roster of Cluster, this node's last run included.
	Cluster string   `json:"cluster,omitempty"`
	Members []Member `json:"members,omitempty"`
	// RosterLost says that there may be members of which Members does not tell. A node
	// that took itself for alone would count the writes that it lacks as deleted.
	RosterLost bool `json:"roster_lost,omitempty"`
	// Origins names the node that made the writes of each.
	Origins map[Origin]string `json:"origins,omitempty"`
}

// Member is the last known run of a node.
type Member struct {
	Name           string         `json:"name"`
	Region         string         `json:"region"`
	Origin         Origin         `json:"origin"`
	ClusterAddress netip.AddrPort `json:"cluster_address"`
	SyncPort       uint16         `json:"sync_port"`
	ClientAddress  string         `json:"client_address"`
	Leaving        bool           `json:"leaving,omitempty"`
	// Removed, unless 0, says that it is no longer a member, and ranks that removal.
	Removed uint64 `json:"removed,omitempty"`
}

// Origin is written as sixteen hexadecimal digits.
type Origin uint64

func (o Origin) MarshalText() ([]byte, error) { return fmt.Appendf(nil, "%016x", uint64(o)), nil }

func (o *Origin) UnmarshalText(text []byte) error {
	n, err := strconv.ParseUint(string(text), 16, 64)
	*o = Origin(n)
	return err
}

// Read returns the zero File if the directory has none.
func Read(dir disk.Dir) (File, error) {
	data, err := disk.ReadFile(dir, FileName)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, syscall.ENOTDIR) {
		return File{}, nil
	}
	if err != nil {
		return File{}, err
	}
	var f File
	// A newer file may not fit File, and its version is read all the same.
	err = json.Unmarshal(data, &f)
	if f.Version > version {
		return File{}, fmt.Errorf("%s was written by a newer Godwit (format %d; this one reads up to %d): run that release or a later one",
			dir.Path(FileName), f.Version, version)
	}
	if err == nil && f.Version < 1 {
		err = errors.New("it has no version")
	}
	if err != nil {
		return File{}, Damage{dir.Path(FileName), err}
	}
	return f, nil
}

// Damage is the error for a file that cannot be understood.
type Damage struct {
	Path  string
	Cause error
}

func (d Damage) Error() string {
	where := ""
	if syntax, ok := errors.AsType[*json.SyntaxError](d.Cause); ok {
		where = fmt.Sprint(" at offset ", syntax.Offset)
	}
	return fmt.Sprintf("%s is damaged%s: %v", d.Path, where, d.Cause)
}

// Write replaces the file.
func Write(dir disk.Dir, f File) error {
	f.Version = version
	data, err := json.MarshalIndent(f, "", "  ")
	if err != nil {
		return err
	}
	return disk.WriteFile(dir, FileName, append(data, '\n'))
}

// Salvage replaces a damaged file, which it keeps, with one that has lost its roster,
// and its name too unless that comes before the damage.
func Salvage(dir disk.Dir) (f File, keptAs string, err error) {
	data, err := disk.ReadFile(dir, FileName)
	if err != nil {
		return f, "", err
	}
	if keptAs, err = disk.DamagedName(dir, FileName); err == nil {
		err = disk.WriteFile(dir, keptAs, data)
	}
	if err != nil {
		return f, "", err
	}
	f = File{Name: firstName(data), RosterLost: true}
	return f, keptAs, Write(dir, f)
}

// firstName returns the top-level name of a JSON object that goes wrong later on.
func firstName(data []byte) (name string) {
	d := json.NewDecoder(bytes.NewReader(data))
	if open, _ := d.Token(); open != json.Delim('{') {
		return ""
	}
	for {
		var value json.RawMessage
		key, err := d.Token()
		if err != nil || d.Decode(&value) != nil {
			return ""
		}
		if key == "name" && json.Unmarshal(value, &name) == nil {
			return name
		}
	}
}
