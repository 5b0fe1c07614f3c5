// Command bench measures Godwit beside Redis. Each trial runs on the two in turn,
// for several rounds, with the server on one core and the load on another.
// It needs Linux, taskset and redis-benchmark.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"regexp"
	"runtime"
	"syscall"
)

func main() {
	if len(os.Args) > 1 && os.Args[1] == "server" {
		fmt.Fprintln(os.Stderr, "bench:", serveDelayed(os.Args[2:]))
		os.Exit(1)
	}
	godwit := flag.String("godwit", "bin/godwit", "the Godwit binary")
	redis := flag.String("redis", "redis-server", "the Redis binary")
	rounds := flag.Int("rounds", 3, "how often each trial runs")
	only := flag.String("only", "", "run the trials whose names match this regular expression")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	if err := run(ctx, []product{{path: *godwit, isGodwit: true}, {path: *redis}}, *rounds, *only); err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, products []product, rounds int, only string) error {
	wanted, err := regexp.Compile(only)
	if err != nil {
		return fmt.Errorf("-only: %w", err)
	}
	if runtime.GOOS != "linux" || runtime.NumCPU() < 2 || rounds < 1 {
		return fmt.Errorf("this needs Linux, two cores and at least one round; got %s, %d and %d", runtime.GOOS, runtime.NumCPU(), rounds)
	}
	for _, program := range []string{products[0].path, products[1].path, "redis-benchmark", "taskset"} {
		if _, err := exec.LookPath(program); err != nil {
			return err
		}
	}
	var headed bool
	for _, t := range trials() {
		if !wanted.MatchString(t.name) {
			continue
		}
		if !headed {
			printHeading(os.Stdout)
			headed = true
		}
		var results [2][][]figure
		for range rounds {
			figures, err := t.round(ctx, products)
			if err != nil {
				return fmt.Errorf("%s: %w", t.name, err)
			}
			for i := range figures {
				results[i] = append(results[i], figures[i])
			}
		}
		printRows(os.Stdout, results[0], results[1])
	}
	if !headed {
		return fmt.Errorf("no trial matches %q", only)
	}
	return nil
}
