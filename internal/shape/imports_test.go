package shape

import (
	"os"
	"os/exec"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const (
	module = "github.com/godwitdb/godwit/"
	// lowest is the layer of every package that the table does not name.
	lowest = "Base"
)

// goList returns the lines that `go list` prints at the top of the module.
func goList(t *testing.T, args ...string) []string {
	t.Helper()
	cmd := exec.Command("go", append([]string{"list"}, args...)...)
	cmd.Dir, cmd.Stderr = "../..", os.Stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatal(err)
	}
	return strings.Split(strings.TrimSpace(string(out)), "\n")
}

// packages returns the module's, each with its imports.
func packages(t *testing.T) map[string][]string {
	all := map[string][]string{}
	for _, line := range goList(t, "-f", `{{.ImportPath}} {{join .Imports " "}}`, "./...") {
		words := strings.Fields(line)
		all[words[0]] = words[1:]
		// `go test` caches a result until something that the test itself has read changes.
		if _, err := os.ReadDir("../../" + strings.TrimPrefix(words[0], module)); err != nil {
			t.Fatal(err)
		}
	}
	return all
}

type layers struct {
	// ofFolder gives the layer of a folder and those inside it, and below what a layer imports from.
	ofFolder map[string]string
	below    map[string][]string
}

func readLayers(t *testing.T) layers {
	page, err := os.ReadFile("../../docs/design.md")
	_, table, found := strings.Cut(string(page), "| Layer | Packages | Imports from |\n|---|---|---|\n")
	if !found {
		t.Fatalf("docs/design.md has no table of layers: %v", err)
	}
	table, _, _ = strings.Cut(table, "\n\n")
	l, quoted := layers{map[string]string{}, map[string][]string{}}, regexp.MustCompile("`(.+?)`")
	for row := range strings.Lines(table) {
		cells := strings.Split(row, "|")
		name := strings.TrimSpace(cells[1])
		l.below[name] = strings.Fields(strings.ReplaceAll(cells[3], ",", ""))
		if slices.ContainsFunc(l.below[name], func(lower string) bool { _, above := l.below[lower]; return above }) {
			t.Fatalf("the layer %s imports from one above it", name)
		}
		for _, folder := range quoted.FindAllStringSubmatch(cells[2], -1) {
			l.ofFolder[folder[1]] = name
		}
	}
	return l
}

func (l layers) of(importPath string) string {
	for folder := strings.TrimPrefix(strings.TrimPrefix(importPath, module), "internal/"); folder != "."; folder = path.Dir(folder) {
		if name, ok := l.ofFolder[folder]; ok {
			return name
		}
	}
	return lowest
}

func (l layers) allow(from, to string) bool {
	return from == to || slices.ContainsFunc(l.below[from], func(lower string) bool { return l.allow(lower, to) })
}

func TestImportsRunOneWay(t *testing.T) {
	l := readLayers(t)
	if from, to := l.of(module+"internal/command"), l.of(module+"gossip"); l.allow(from, to) || l.allow(to, from) {
		t.Errorf("the table lets commands (%s) and replication (%s) know of each other", from, to)
	}
	for importer, imports := range packages(t) {
		for _, imported := range imports {
			if from, to := l.of(importer), l.of(imported); strings.HasPrefix(imported, module) && !l.allow(from, to) {
				t.Errorf("%s (%s) imports %s (%s), against the table of layers in docs/design.md",
					strings.TrimPrefix(importer, module), from, strings.TrimPrefix(imported, module), to)
			}
		}
	}
}
