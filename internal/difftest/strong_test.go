package difftest

import (
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/godwitdb/godwit/internal/command"
	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/consensus"
	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/server"
)

// startStrong starts a lone voter on which every key is strong. reload has it read its
// keys back from its snapshot and log.
func startStrong(t *testing.T) (address net.Addr, reload func()) {
	wake, began, log := make(chan struct{}, 1), time.Now(), slog.New(slog.DiscardHandler)
	now := func() peer.Now { return peer.Now{Wall: time.Now().UnixNano(), Mono: time.Since(began)} }
	keys := command.NewStrong([]string{""}, func() {
		select {
		case wake <- struct{}{}:
		default:
		}
	})
	settings := config.NewLive(config.Defaults())
	srv := server.New(command.New(command.Config{Store: standalone(), Settings: settings, Strong: keys, Seed: 1}), settings, log)
	cfg := consensus.Config{Name: "a", Voters: []string{"a"}, Dir: &disk.Memory{}, Log: log, Random: rand.New(rand.NewPCG(1, 1)), CompactBytes: 1}

	var driving sync.Mutex
	var engine *consensus.Engine
	reload = func() {
		driving.Lock()
		defer driving.Unlock()
		if engine != nil {
			engine.Close()
		}
		var err error
		if engine, err = keys.Open(cfg, now()); err != nil {
			t.Fatal(err)
		}
		for engine.SetRoster(nil, true); !engine.Led(); keys.Flush(now()) {
			keys.Tick(now())
		}
	}
	reload()
	go func() {
		for {
			select {
			case <-wake:
			case <-t.Context().Done():
				return
			}
			driving.Lock()
			for keys.Flush(now()) {
			}
			driving.Unlock()
		}
	}()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	go func() { _ = srv.Serve(listener) }() // a failure shows as a refused connection
	t.Cleanup(func() { srv.Close() })
	return listener.Addr(), reload
}

// A client must not be able to tell strong keys from Redis's, even when they have been through a snapshot.
func TestCommandsOnStrongKeys(t *testing.T) {
	t.Setenv("LC_ALL", "C")
	generators := urn(slices.Concat([]family{stringFamily(), keyFamily(), dumpFamily(), expiryFamily()},
		collectionFamilies(), sortedFamilies(), bitFamilies(), streamFamilies())...)
	eachSeed(t, func(t *testing.T, rng *rand.Rand) {
		// Strong keys follow the default proto-max-bulk-len, whatever the node's.
		redis, version := startRedis(t, []string{"--save", ""})
		godwit, reload := startStrong(t)
		s := servers{godwit, redis, version}.newSession(t)
		for range leastSteps {
			if s.step(generators[rng.IntN(len(generators))], rng); rng.IntN(20) == 0 {
				reload()
			}
		}
	})
}
