package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"time"

	"github.com/godwitdb/godwit/internal/rig"
	"github.com/godwitdb/godwit/internal/wan"
	"github.com/godwitdb/godwit/node"
	"github.com/godwitdb/godwit/resp"
)

// regionDelay is how long a link between regions takes, each way.
const regionDelay = 40 * time.Millisecond

// serveDelayed is `godwit server` behind delayed links. It runs until it is killed.
func serveDelayed(args []string) error {
	cfg := node.Config{Args: args}
	rig.Fit(&cfg, rig.Rig{Route: wan.Uniform(regionDelay)})
	if _, err := node.Start(cfg); err != nil {
		return err
	}
	select {}
}

// twoRegions starts this program as its servers, since Godwit's own cannot delay its links.
func twoRegions(ctx context.Context, p product) (_ []figure, err error) {
	if p.path, err = os.Executable(); err != nil {
		return nil, err
	}
	return grouped(visibility)(ctx, p)
}

// visibility times pushes to a list in one region until they wake a client in the other.
func visibility(g *group) ([]figure, error) {
	const length, probes = 6 * time.Second, 2000
	if err := g.grow(2, peerCore()); err != nil {
		return nil, err
	}
	here, there := g.servers[0], g.servers[1]
	if err := here.fill(0, million); err != nil {
		return nil, err
	}
	full, err := here.drive(sets("", million))
	if err != nil {
		return nil, err
	}
	if err := g.settle(); err != nil {
		return nil, err
	}
	writes, began, ended := int(full[0].value*1000/2*length.Seconds()), time.Now(), make(chan error, 2)
	pace := func(i, of int) { time.Sleep(time.Until(began.Add(length / time.Duration(of) * time.Duration(i)))) }
	var rate float64
	go func() {
		_, err := here.send(writes, func(i int) []string {
			if i%100 == 0 {
				pace(i, writes)
			}
			return stringAt(rand.IntN(million))
		})
		rate = float64(writes) / time.Since(began).Seconds()
		ended <- err
	}()
	go func() {
		ended <- here.converse(probes, func(i int) string {
			pace(i, probes)
			return fmt.Sprint("RPUSH probe ", int64(time.Since(began)))
		}, func(resp.Value) error { return nil })
	}()
	var lags []float64
	err = there.converse(probes, func(int) string { return "BLPOP probe 30" }, func(popped resp.Value) error {
		if len(popped.Elems) != 2 {
			return errors.New("a push never came")
		}
		sent, err := strconv.ParseInt(popped.Elems[1].Text, 10, 64)
		lags = append(lags, (time.Since(began)-time.Duration(sent)-regionDelay).Seconds()*1000)
		return err
	})
	if err := errors.Join(err, <-ended, <-ended); err != nil {
		return nil, err
	}
	slices.Sort(lags)
	return []figure{
		{name: "SET at half load, two regions", unit: "k/s", value: rate / 1000},
		{name: "  shown after 40 ms and, at p50", unit: "ms", value: lags[probes/2]},
		{name: "  shown after 40 ms and, at p99", unit: "ms", value: lags[probes*99/100]},
	}, nil
}
