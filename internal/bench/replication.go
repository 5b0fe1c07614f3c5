package main

import (
	"errors"
	"fmt"
	"time"
)

func clusterTrials() []trial {
	return []trial{
		{name: "replicated", whole: grouped(replicatedCPU)},
		{name: "traffic", alone: true, whole: grouped(traffic)},
		{name: "regions", alone: true, whole: twoRegions},
		{name: "absent-peer", alone: true, whole: grouped(absentPeer)},
		{name: "repair", alone: true, whole: grouped(fillAndRepair, "--repl-backlog-size", "1")},
		{name: "cores", alone: true, whole: twoCores},
		{name: "ten-million", alone: true, whole: grouped(tenMillion)},
	}
}

func sets(name string, requests int) load { return load{name, requests, 16, []string{"-t", "set"}} }

// replicatedCPU runs all three servers on one core, so that none can fall far behind.
func replicatedCPU(g *group) ([]figure, error) {
	const requests = 3 * million / 2
	if err := g.grow(3, serverCore); err != nil {
		return nil, err
	}
	before := g.cpu()
	_, err := g.servers[0].drive(sets("", requests))
	if err == nil {
		err = g.settle()
	}
	return []figure{{name: "CPU for a SET on three nodes", unit: "ns", value: float64(g.cpu()-before) / requests}}, err
}

// traffic loads a cluster for long enough to take in several audits.
func traffic(g *group) ([]figure, error) {
	const requests, length = million / 2, 10 * time.Second
	if err := g.grow(3, serverCore); err != nil {
		return nil, err
	}
	first, writes := g.servers[0], 0.0
	for began := time.Now(); time.Since(began) < length; writes += requests {
		if _, err := first.drive(sets("", requests)); err != nil {
			return nil, err
		}
	}
	err := g.settle()
	var deltas, repairs float64
	for _, s := range g.servers {
		totals, bad := s.peerTotals("delta_bytes_sent", "repair_bytes")
		// Both ends count a repair's bytes.
		deltas, repairs, err = deltas+totals[0], repairs+totals[1]/2, errors.Join(err, bad)
	}
	return []figure{
		{name: "Sent a peer beyond key and value", unit: "bytes", value: deltas/2/writes - float64(len(keyAt(0))+len(value))},
		{name: "Repair traffic, of delta traffic", unit: "%", value: 100 * repairs / deltas},
	}, err
}

// absentPeer measures one node of three while a peer is well, stopped and dead.
func absentPeer(g *group) (all []figure, err error) {
	if err := g.grow(3, peerCore()); err != nil {
		return nil, err
	}
	first, victim := g.servers[0], g.servers[2]
	if _, err := first.send(million, stringAt); err != nil {
		return nil, err
	}
	for _, phase := range []struct {
		name  string
		begin func() error
	}{
		{"healthy", g.settle},
		{"stalled", func() error { return errors.Join(g.settle(), victim.signal("STOP")) }},
		{"dead", func() error { victim.kill(); return nil }},
	} {
		if err := phase.begin(); err != nil {
			return nil, err
		}
		figures, err := first.drive(sets("SET, a peer "+phase.name, 3*million/2))
		if err != nil {
			return nil, err
		}
		if all = append(all, figures...); len(all) > 1 {
			all = append(all, ratio("  of healthy", figures[0], all[0]))
		}
	}
	return all, nil
}

func ratio(name string, f, to figure) figure {
	return figure{name: name, unit: "ratio", value: f.value / to.value}
}

// fillAndRepair times a new node from its start, and then from its return after a stop.
func fillAndRepair(g *group) ([]figure, error) {
	const changed = 1000
	first := g.servers[0]
	if _, err := first.send(million, stringAt); err != nil {
		return nil, err
	}
	began := time.Now()
	second, err := g.add(peerCore())
	if err != nil {
		return nil, err
	}
	if err := g.settle(); err != nil {
		return nil, err
	}
	filling := time.Since(began)

	before, err := second.repairTotals(million)
	if err := errors.Join(err, second.signal("STOP"), first.awaitInfo("state=alive", 0)); err != nil {
		return nil, err
	}
	_, err = first.send(changed, func(i int) []string { return []string{"SET", keyAt(i * (million / changed)), "y" + value[1:]} })
	began = time.Now()
	if err := errors.Join(err, second.signal("CONT"), g.settle()); err != nil {
		return nil, err
	}
	repairing := time.Since(began)
	after, err := second.repairTotals(million + changed)
	return []figure{
		{name: "Filling an empty node", unit: "k/s", value: million / 1000 / filling.Seconds()},
		{name: "Repair of 1,000 keys in a million", unit: "s", value: repairing.Seconds()},
		{name: "  its traffic", unit: "kB", value: (after - before) / 1000},
	}, err
}

// repairTotals returns the bytes of repair, once repair has brought at least some keys.
func (s *server) repairTotals(keys float64) (bytes float64, err error) {
	err = s.await(func() error {
		totals, err := s.peerTotals("repair_bytes", "repaired_keys")
		if bytes = totals[0]; err == nil && totals[1] < keys {
			err = fmt.Errorf("repair brought %.0f keys, not %.0f", totals[1], keys)
		}
		return err
	})
	return bytes, err
}
