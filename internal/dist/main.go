// Dist builds the release archives, the Debian packages and their checksums, for
// `make dist`. It runs from the top of the source tree, and needs only Go.
package main

import (
	"crypto/sha256"
	"debug/buildinfo"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

func main() {
	var b builder
	flag.StringVar(&b.goTool, "go", "go", "the Go command")
	godwit := flag.String("godwit", "bin/godwit", "a build for this machine")
	flag.StringVar(&b.out, "out", "dist", "the directory to fill")
	flag.Parse()
	if err := b.run(*godwit, flag.Args()); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

type builder struct {
	goTool, out string
	checksums   []byte
}

func (b *builder) run(godwit string, platforms []string) error {
	if len(platforms) == 0 {
		return errors.New("name some platforms, as in PLATFORMS=linux/amd64")
	}
	for _, platform := range platforms {
		if system, arch, _ := strings.Cut(platform, "/"); system != "linux" && system != "darwin" || arch != "amd64" && arch != "arm64" {
			return fmt.Errorf("%q is not a platform: give linux or darwin, a slash, and amd64 or arm64", platform)
		}
	}
	r, err := gather(".", godwit)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(b.out, 0o755); err != nil {
		return err
	}
	for _, platform := range platforms {
		r.system, r.arch, _ = strings.Cut(platform, "/")
		if err := b.compile(&r); err != nil {
			return err
		}
		if err := b.write(r.archive()); err != nil {
			return err
		}
		if r.system == "linux" {
			if err := b.write(r.deb()); err != nil {
				return err
			}
		}
	}
	return os.WriteFile(filepath.Join(b.out, "SHA256SUMS"), b.checksums, 0o644)
}

func (b *builder) write(f file) error {
	path := filepath.Join(b.out, f.path)
	fmt.Println(path)
	b.checksums = fmt.Appendf(b.checksums, "%x  %s\n", sha256.Sum256(f.data), f.path)
	return os.WriteFile(path, f.data, 0o644)
}

// compile fills in the binary for r's platform, and the notices that must go with it.
func (b *builder) compile(r *release) error {
	path := filepath.Join(b.out, "godwit")
	defer os.Remove(path)
	build := exec.Command(b.goTool, "build", "-trimpath", "-ldflags=-s -w", "-o", path, "./cmd/godwit")
	build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+r.system, "GOARCH="+r.arch)
	if _, err := output(build); err != nil {
		return err
	}
	info, err := buildinfo.ReadFile(path)
	if err != nil {
		return err
	}
	list := []string{"list", "-m", "-f", "{{.Path}} {{.Version}}\t{{.Dir}}"}
	for _, m := range info.Deps {
		list = append(list, m.Path)
	}
	modules, err := output(exec.Command(b.goTool, list...))
	if err != nil {
		return err
	}
	if r.notices, err = notices(string(modules)); err != nil {
		return err
	}
	r.binary, err = os.ReadFile(path)
	return err
}

// notices joins the licences of some modules, each given as a line of its name, a tab and its directory.
func notices(modules string) ([]byte, error) {
	text := []byte("The godwit binary includes these Go modules, unchanged. `go mod download NAME@VERSION` fetches the source of each.\n")
	for line := range strings.Lines(modules) {
		name, dir, _ := strings.Cut(strings.TrimSuffix(line, "\n"), "\t")
		entries, err := os.ReadDir(dir)
		if err != nil {
			return nil, fmt.Errorf("the licence of %s: %w", name, err)
		}
		text = fmt.Appendf(text, "\n======== %s\n", name)
		for _, entry := range entries {
			upper := strings.ToUpper(entry.Name())
			if entry.IsDir() || !strings.HasPrefix(upper, "LICEN") && !strings.HasPrefix(upper, "COPY") && !strings.HasPrefix(upper, "NOTICE") {
				continue
			}
			licence, err := os.ReadFile(filepath.Join(dir, entry.Name()))
			if err != nil {
				return nil, err
			}
			text = fmt.Appendf(text, "\n%s", licence)
		}
	}
	return text, nil
}

func output(cmd *exec.Cmd) ([]byte, error) {
	cmd.Stderr = os.Stderr
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s %s: %w", cmd.Args[0], cmd.Args[1], err)
	}
	return out, nil
}
