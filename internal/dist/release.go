package main

import (
	"bytes"
	"crypto/md5"
	"embed"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

//go:embed godwit.conf godwit.service debian
var assets embed.FS

func asset(name string) []byte {
	data, err := assets.ReadFile(name)
	if err != nil {
		panic(err)
	}
	return data
}

// release is all that goes into the packages for one platform.
type release struct {
	// version has no leading "v".
	version, system, arch string
	// time is that of every file.
	time            time.Time
	binary, notices []byte
	licence         []byte
	// manual is the README and docs/, and completions has a script for each shell.
	manual      []file
	completions map[string][]byte
}

// gather reads what every platform shares, from the source tree and from a binary that runs here.
func gather(root, godwit string) (r release, err error) {
	line, err := output(exec.Command(godwit, "version"))
	if err != nil {
		return r, err
	}
	if _, err := fmt.Sscanf(string(line), "godwit v%s", &r.version); err != nil {
		return r, fmt.Errorf("%s gives its version as %q", godwit, line)
	}
	r.completions = map[string][]byte{}
	for _, shell := range []string{"bash", "zsh", "fish"} {
		if r.completions[shell], err = output(exec.Command(godwit, "completion", shell)); err != nil {
			return r, err
		}
	}
	r.time = time.Now()
	if seconds, err := strconv.ParseInt(os.Getenv("SOURCE_DATE_EPOCH"), 10, 64); err == nil {
		r.time = time.Unix(seconds, 0)
	}
	tree := os.DirFS(root)
	if r.licence, err = fs.ReadFile(tree, "LICENSE"); err != nil {
		return r, err
	}
	take := func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(tree, path)
		r.manual = append(r.manual, file{path: path, data: data})
		return err
	}
	if err := fs.WalkDir(tree, "README.md", take); err != nil {
		return r, err
	}
	err = fs.WalkDir(tree, "docs", take)
	return r, err
}

func (r release) documents() []file {
	return append([]file{{path: "LICENSE", data: r.licence}, {path: "THIRD-PARTY-LICENSES", data: r.notices}}, r.manual...)
}

func (r release) archive() file {
	name := fmt.Sprintf("godwit_%s_%s_%s", r.version, r.system, r.arch)
	files := append(r.documents(),
		file{path: "godwit", data: r.binary, program: true},
		file{path: "godwit.conf", data: asset("godwit.conf")},
		file{path: "completions/godwit.bash", data: r.completions["bash"]},
		file{path: "completions/_godwit", data: r.completions["zsh"]},
		file{path: "completions/godwit.fish", data: r.completions["fish"]},
	)
	if r.system == "linux" {
		files = append(files, file{path: "godwit.service", data: asset("godwit.service")})
	}
	return file{path: name + ".tar.gz", data: tarball(under(name, files), r.time)}
}

func (r release) deb() file {
	const conffile = "etc/godwit/godwit.conf"
	files := append(under("usr/share/doc/godwit", append(r.documents(), file{path: "copyright", data: r.licence})),
		file{path: "usr/bin/godwit", data: r.binary, program: true},
		file{path: conffile, data: bytes.Replace(asset("godwit.conf"), []byte("\ndir ./godwit-data\n"), []byte("\ndir /var/lib/godwit\n"), 1)},
		file{path: "usr/lib/systemd/system/godwit.service", data: asset("godwit.service")},
		file{path: "usr/share/bash-completion/completions/godwit", data: r.completions["bash"]},
		file{path: "usr/share/zsh/vendor-completions/_godwit", data: r.completions["zsh"]},
		file{path: "usr/share/fish/vendor_completions.d/godwit.fish", data: r.completions["fish"]},
	)
	var sums []byte
	var kibibytes int
	for _, f := range files {
		if kibibytes += (len(f.data) + 1023) / 1024; f.path != conffile {
			sums = fmt.Appendf(sums, "%x  %s\n", md5.Sum(f.data), f.path)
		}
	}
	// To dpkg, a tilde is what sorts 1.0.0-rc.1 before 1.0.0.
	version := strings.ReplaceAll(r.version, "-", "~")
	fields := map[string]string{"VERSION": version, "ARCHITECTURE": r.arch, "SIZE": strconv.Itoa(kibibytes)}
	control := []file{
		{path: "control", data: []byte(os.Expand(string(asset("debian/control")), func(name string) string { return fields[name] }))},
		{path: "conffiles", data: []byte("/" + conffile + "\n")},
		{path: "md5sums", data: sums},
	}
	for _, script := range []string{"postinst", "prerm", "postrm"} {
		control = append(control, file{path: script, data: asset("debian/" + script), program: true})
	}
	return file{path: fmt.Sprintf("godwit_%s_%s.deb", version, r.arch), data: ar(r.time,
		file{path: "debian-binary", data: []byte("2.0\n")},
		file{path: "control.tar.gz", data: tarball(under(".", control), r.time)},
		file{path: "data.tar.gz", data: tarball(under(".", files), r.time)},
	)}
}
