package main

import (
	"fmt"
	"io"
	"slices"
	"time"
)

// figure is one measurement in one round.
type figure struct {
	name, unit string
	value      float64
	// cpu is the server's time for one operation, where there are operations.
	cpu time.Duration
}

const rowFormat = "%-38s %-6s %16s %16s %7s %15s\n"

func printHeading(w io.Writer) {
	fmt.Fprintf(w, rowFormat, "median ± half the range", "unit", "Godwit", "Redis", "ratio", "CPU ns an op")
}

// printRows takes each product's rounds, which all hold the same figures in one order.
func printRows(w io.Writer, godwit, redis [][]figure) {
	for i, f := range godwit[0] {
		g := summarise(godwit, i)
		var cpu string
		if len(redis) == 0 {
			if f.cpu > 0 {
				cpu = fmt.Sprintf("%.0f", g.cpu)
			}
			fmt.Fprintf(w, rowFormat, f.name, f.unit, g, "", "", cpu)
			continue
		}
		r := summarise(redis, i)
		if f.cpu > 0 {
			cpu = fmt.Sprintf("%.0f / %.0f", g.cpu, r.cpu)
		}
		fmt.Fprintf(w, rowFormat, f.name, f.unit, g, r, fmt.Sprintf("%.2f", g.median/r.median), cpu)
	}
}

type summary struct{ median, spread, cpu float64 }

func summarise(rounds [][]figure, i int) summary {
	var values, cpus []float64
	for _, round := range rounds {
		values, cpus = append(values, round[i].value), append(cpus, float64(round[i].cpu))
	}
	m := median(values)
	return summary{median: m, spread: (slices.Max(values) - slices.Min(values)) / 2 / m, cpu: median(cpus)}
}

func (s summary) String() string { return fmt.Sprintf("%.4g ± %2.0f%%", s.median, 100*s.spread) }

func median(values []float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
