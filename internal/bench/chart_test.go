package main

import (
	"flag"
	"fmt"
	"html"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
)

var update = flag.Bool("update", false, "redraw the chart from the table")

// ratioRow matches a row of the table beside Redis: its measure, ratio and target.
var ratioRow = regexp.MustCompile(`(?m)^\| ([^|]+) \|.*\| \**([0-9.]+)\** \| ([≥≤]) ([0-9.]+) \|$`)

// drawChart draws a bar for each row of a page that has a ratio and a target.
func drawChart(t *testing.T, page string) string {
	const left, unit, longest, top, step = 330.0, 160.0, 2.5, 56, 22
	rows := ratioRow.FindAllStringSubmatch(page, -1)
	if len(rows) == 0 {
		t.Fatal("the page has no ratios")
	}
	bottom := top + step*len(rows)
	var svg strings.Builder
	fmt.Fprintf(&svg, `<svg xmlns="http://www.w3.org/2000/svg" width="800" height="%d" font-family="sans-serif" font-size="13">`+"\n", bottom+12)
	svg.WriteString(`<rect width="100%" height="100%" fill="#fff"/>` + "\n")
	svg.WriteString(`<text x="12" y="22">Godwit ÷ Redis. The black mark is the target: <tspan fill="#17756b">met</tspan> or ` +
		`<tspan fill="#c2570c">missed</tspan>. ↓ means that less is better.</text>` + "\n")
	fmt.Fprintf(&svg, `<path d="M%g %dV%d" stroke="#999"/><text x="%[1]g" y="%[4]d" text-anchor="middle" fill="#666">Redis</text>`+"\n",
		left+unit, top-6, bottom, top-10)
	for i, row := range rows {
		ratio, _ := strconv.ParseFloat(row[2], 64)
		target, _ := strconv.ParseFloat(row[4], 64)
		name, met, colour := strings.ReplaceAll(row[1], "`", ""), ratio >= target, "#c2570c"
		if row[3] == "≤" {
			name, met = name+" ↓", ratio <= target
		}
		if met {
			colour = "#17756b"
		}
		y, width, mark := top+step*i, unit*min(ratio, longest), unit*target
		fmt.Fprintf(&svg, `<text x="%g" y="%d" text-anchor="end">%s</text>`, left-8, y+13, html.EscapeString(name))
		fmt.Fprintf(&svg, `<rect x="%g" y="%d" width="%.0f" height="15" fill="%s"/>`, left, y+1, width, colour)
		fmt.Fprintf(&svg, `<path d="M%.0f %dv19" stroke="#000" stroke-width="2"/>`, left+mark, y-1)
		fmt.Fprintf(&svg, `<text x="%.0f" y="%d">%s</text>`+"\n", left+max(width, mark)+6, y+13, row[2])
	}
	return svg.String() + "</svg>\n"
}

func TestChartIsCurrent(t *testing.T) {
	const path = "../../docs/performance.svg"
	page, err := os.ReadFile("../../docs/performance.md")
	if err != nil {
		t.Fatal(err)
	}
	want := drawChart(t, string(page))
	if *update {
		if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Fatalf("%s does not show the table in performance.md: run `make docs` (%v)", path, err)
	}
}
