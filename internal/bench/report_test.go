package main

import (
	"strings"
	"testing"
)

func TestRowsGiveMediansSpreadAndRatio(t *testing.T) {
	rounds := func(values ...float64) (all [][]figure) {
		for _, v := range values {
			all = append(all, []figure{{name: "SET", unit: "k/s", value: v, cpu: 500}})
		}
		return all
	}
	var out strings.Builder
	printRows(&out, rounds(330, 270, 300), rounds(190, 210))
	if got, want := strings.Join(strings.Fields(out.String()), " "), "SET k/s 300 ± 10% 200 ± 5% 1.50 500 / 500"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
