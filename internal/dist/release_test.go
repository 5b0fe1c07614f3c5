package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/testkit"
)

func sample() release {
	return release{
		version: "1.0.0-rc.1", system: "linux", arch: "arm64", time: time.Unix(1_800_000_000, 0),
		binary: []byte("#!/bin/sh\necho ran\n"), manual: []file{{path: "README.md"}, {path: "docs/install.md"}},
	}
}

func save(t *testing.T, f file) string {
	path := filepath.Join(t.TempDir(), f.path)
	if err := os.WriteFile(path, f.data, 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func run(t *testing.T, tool string, args ...string) string {
	t.Helper()
	if _, err := exec.LookPath(tool); err != nil {
		testkit.Lacking(t, tool)
	}
	out, err := exec.Command(tool, args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", tool, args, err, out)
	}
	return string(out)
}

func TestTarUnpacksTheArchive(t *testing.T) {
	dir := t.TempDir()
	run(t, "tar", "-xzf", save(t, sample().archive()), "-C", dir)
	dir = filepath.Join(dir, "godwit_1.0.0-rc.1_linux_arm64")
	if out := run(t, filepath.Join(dir, "godwit")); out != "ran\n" {
		t.Errorf("the program printed %q", out)
	}
	for name := range strings.FieldsSeq("LICENSE README.md docs/install.md godwit.conf godwit.service completions/_godwit") {
		if _, err := os.Stat(filepath.Join(dir, name)); err != nil {
			t.Error(err)
		}
	}
}

func TestDpkgUnpacksThePackage(t *testing.T) {
	deb, dir := save(t, sample().deb()), t.TempDir()
	if got := run(t, "dpkg-deb", "--show", "--showformat=${Package} ${Version} ${Architecture}", deb); got != "godwit 1.0.0~rc.1 arm64" {
		t.Errorf("the package is %q", got)
	}
	run(t, "dpkg-deb", "--raw-extract", deb, dir)
	run(t, "sh", "-c", `cd "$0" && md5sum -c DEBIAN/md5sums && for script in DEBIAN/p*; do test -x $script && sh -n $script || exit; done`, dir)
	conffile := strings.TrimSpace(run(t, "dpkg-deb", "--info", deb, "conffiles"))
	if s, err := config.Load([]string{dir + conffile}, nil); err != nil || s.Dir != "/var/lib/godwit" || len(s.Warnings) > 0 {
		t.Errorf("%s gives dir %q, %q, %v", conffile, s.Dir, s.Warnings, err)
	}
}

func TestEveryExampleInTheSampleFileLoads(t *testing.T) {
	key := save(t, file{path: "cluster.key", data: []byte(strings.Repeat("k", 32))})
	text := regexp.MustCompile(`(?m)^#([a-z])`).ReplaceAllString(string(asset("godwit.conf")), "$1")
	path := save(t, file{path: "godwit.conf", data: []byte(strings.Replace(text, "/etc/godwit/cluster.key", key, 1))})
	if s, err := config.Load([]string{path}, nil); err != nil || s.NodeName != "eu-1" {
		t.Errorf("node-name is %q, %v", s.NodeName, err)
	}
}
