package main

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"time"
)

// load is one run of redis-benchmark.
type load struct {
	name               string
	requests, pipeline int
	// what is "-t" and one of its tests, or a command.
	what []string
}

// drive returns the rate and, with no pipeline, the 99th percentile of latency.
func (s *server) drive(l load) ([]figure, error) {
	args := append([]string{
		"-c", loadCore, "redis-benchmark", "-h", "127.0.0.1", "-p", strconv.Itoa(s.port), "--csv",
		"-c", "50", "-d", "64", "-r", "1000000", "-n", strconv.Itoa(l.requests), "-P", strconv.Itoa(l.pipeline),
	}, l.what...)
	before := s.cpu()
	out, err := exec.CommandContext(s.ctx, "taskset", args...).Output()
	used := s.cpu() - before
	if err != nil {
		return nil, fmt.Errorf("redis-benchmark %s: %w", l.what, err)
	}
	rows, err := csv.NewReader(bytes.NewReader(out)).ReadAll()
	if err != nil || len(rows) < 2 {
		return nil, fmt.Errorf("redis-benchmark printed %q", out)
	}
	column := func(name string) float64 {
		i := max(slices.Index(rows[0], name), 0)
		value, bad := strconv.ParseFloat(rows[len(rows)-1][i], 64)
		err = errors.Join(err, bad)
		return value
	}
	figures := []figure{{name: l.name, unit: "k/s", value: column("rps") / 1000, cpu: used / time.Duration(l.requests)}}
	if l.pipeline == 1 {
		figures = append(figures, figure{name: l.name + ", p99", unit: "ms", value: column("p99_latency_ms")})
	}
	return figures, err
}
