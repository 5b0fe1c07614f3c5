package node_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/rueidis"

	"github.com/godwitdb/godwit/internal/testkit"
)

// becomes waits for a read to give want, as fmt.Sprint shows it.
func becomes[T any](t *testing.T, want string, read func() (T, error)) {
	t.Helper()
	testkit.Eventually(t, func() error {
		got, err := read()
		if err == nil && fmt.Sprint(got) != want {
			return fmt.Errorf("got %v, want %s", got, want)
		}
		return err
	})
}

func same[T comparable](t *testing.T, got, want T) {
	t.Helper()
	if got != want {
		t.Fatalf("got %v, want %v", got, want)
	}
}

func useGoRedis(t *testing.T, here, there *running) {
	ctx := t.Context()
	a, b := redis.NewClient(&redis.Options{Addr: here.Addr()}), redis.NewClient(&redis.Options{Addr: there.Addr()})
	defer a.Close()
	defer b.Close()

	must(a.Pipelined(ctx, func(p redis.Pipeliner) error {
		for i := range 100 {
			p.Set(ctx, "go:page:"+strconv.Itoa(i), i, time.Hour)
		}
		p.HSet(ctx, "go:user", "name", "Ada")
		p.ZAdd(ctx, "go:board", redis.Z{Score: 1.5, Member: "ada"})
		return nil
	}))
	must(a.TxPipelined(ctx, func(p redis.Pipeliner) error {
		p.IncrBy(ctx, "go:n", 10)
		p.SAdd(ctx, "go:set", "x")
		return nil
	}))
	script := redis.NewScript("return redis.call('INCRBY', KEYS[1], ARGV[1])")
	must(script.Run(ctx, b, []string{"go:n"}, 5).Int())
	becomes(t, "15", func() (string, error) { return a.Get(ctx, "go:n").Result() })
	becomes(t, "map[name:Ada]", func() (map[string]string, error) { return b.HGetAll(ctx, "go:user").Result() })
	becomes(t, "[{1.5 ada}]", func() ([]redis.Z, error) { return b.ZRangeWithScores(ctx, "go:board", 0, -1).Result() })
	becomes(t, "100", func() (int, error) {
		keys, it := map[string]bool{}, b.Scan(ctx, 0, "go:page:*", 7).Iterator()
		for key := range it.Vals(ctx) {
			keys[key] = true
		}
		return len(keys), it.Err()
	})

	caching := redis.NewClient(&redis.Options{Addr: there.Addr(), ClientSideCacheConfig: &redis.ClientSideCacheConfig{}})
	defer caching.Close()
	for _, value := range []string{"first", "second"} {
		must(a.Set(ctx, "go:cached", value, 0).Result())
		becomes(t, value, func() (string, error) { return caching.Get(ctx, "go:cached").Result() })
	}
	same(t, must(caching.ClientInfo(ctx).Result()).Flags&redis.ClientTracking != 0, true)

	sub := b.PSubscribe(ctx, "go:news:*")
	defer sub.Close()
	must(sub.Receive(ctx))
	must(a.Publish(ctx, "go:news:eu", "hello").Result())
	same(t, must(sub.ReceiveMessage(ctx)).Payload, "hello")

	popped := make(chan string, 1)
	go func() { popped <- fmt.Sprint(b.BLPop(ctx, testkit.Patience, "go:queue").Result()) }()
	must(a.RPush(ctx, "go:queue", "job").Result())
	same(t, <-popped, "[go:queue job] <nil>")

	must(b.XGroupCreateMkStream(ctx, "go:events", "g", "0").Result())
	id := must(a.XAdd(ctx, &redis.XAddArgs{Stream: "go:events", Values: []string{"k", "v"}}).Result())
	read := must(b.XReadGroup(ctx, &redis.XReadGroupArgs{Group: "g", Consumer: "c", Streams: []string{"go:events", ">"}, Block: testkit.Patience}).Result())
	same(t, read[0].Messages[0].ID, id)
	same(t, must(b.XAck(ctx, "go:events", "g", id).Result()), 1)
	same(t, must(b.XInfoStreamFull(ctx, "go:events", 0).Result()).Length, 1)
	same(t, must(b.Command(ctx).Result())["get"].ReadOnly, true)

	// Optimistic increments of a strong key from two nodes lose none.
	var wg sync.WaitGroup
	for _, c := range []*redis.Client{a, b} {
		wg.Go(func() {
			for done := 0; done < 5; {
				err := c.Watch(ctx, func(tx *redis.Tx) error {
					n, _ := tx.Get(ctx, "lock:go").Int()
					_, err := tx.TxPipelined(ctx, func(p redis.Pipeliner) error { return p.Set(ctx, "lock:go", n+1, 0).Err() })
					return err
				}, "lock:go")
				if err == nil {
					done++
				} else if !errors.Is(err, redis.TxFailedErr) {
					t.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()
	same(t, must(a.Get(ctx, "lock:go").Int()), 10)
}

func dialRueidis(t *testing.T, n *running) rueidis.Client {
	c, err := rueidis.NewClient(rueidis.ClientOption{InitAddress: []string{n.Addr()}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(c.Close)
	return c
}

// expectInvalidation checks that b serves key from its cache until a writes it.
func expectInvalidation(t *testing.T, a, b rueidis.Client, key string) {
	t.Helper()
	ctx := t.Context()
	cached := func() rueidis.RedisResult { return b.DoCache(ctx, b.B().Get().Key(key).Cache(), time.Hour) }
	same(t, rueidis.IsRedisNil(cached().Error()), true)
	for _, value := range []string{"first", "second"} {
		same(t, a.Do(ctx, a.B().Set().Key(key).Value(value).Build()).Error(), nil)
		becomes(t, value, func() (string, error) { return cached().ToString() })
		becomes(t, "true", func() (bool, error) { return cached().IsCacheHit(), nil })
	}
	same(t, a.Do(ctx, a.B().Del().Key(key).Build()).Error(), nil)
	becomes(t, "true", func() (bool, error) { return rueidis.IsRedisNil(cached().Error()), nil })
}

func useRueidis(t *testing.T, here, there *running) {
	ctx := t.Context()
	a, b := dialRueidis(t, here), dialRueidis(t, there)
	same(t, a.Mode(), rueidis.ClientModeStandalone)
	expectInvalidation(t, a, b, "rueidis:cached")
	expectInvalidation(t, a, b, "lock:rueidis")

	for _, reply := range a.DoMulti(ctx,
		a.B().Multi().Build(), a.B().Hset().Key("rueidis:user").FieldValue().FieldValue("name", "Ada").Build(),
		a.B().Mset().KeyValue().KeyValue("rueidis:x", "1").KeyValue("rueidis:y", "2").Build(), a.B().Exec().Build()) {
		same(t, reply.Error(), nil)
	}
	becomes(t, "map[name:Ada]", func() (map[string]string, error) {
		return b.DoCache(ctx, b.B().Hgetall().Key("rueidis:user").Cache(), time.Hour).AsStrMap()
	})
	becomes(t, "[1 2]", func() ([]string, error) {
		return b.DoCache(ctx, b.B().Mget().Key("rueidis:x", "rueidis:y").Cache(), time.Hour).AsStrSlice()
	})
	script := rueidis.NewLuaScript("return redis.call('INCR', KEYS[1])")
	same(t, must(script.Exec(ctx, b, []string{"rueidis:x"}, nil).AsInt64()), 2)
	becomes(t, "2", func() (string, error) { return a.Do(ctx, a.B().Get().Key("rueidis:x").Build()).ToString() })

	same(t, a.Do(ctx, a.B().Rpush().Key("rueidis:queue").Element("job").Build()).Error(), nil)
	same(t, slices.Contains(must(b.Do(ctx, b.B().Blpop().Key("rueidis:queue").Timeout(60).Build()).AsStrSlice()), "job"), true)

	listening, heard := context.WithCancel(ctx)
	defer heard()
	go func() {
		// Receive ends with the context, which is how the test learns of the message.
		_ = b.Receive(listening, b.B().Subscribe().Channel("rueidis:news").Build(), func(rueidis.PubSubMessage) { heard() })
	}()
	becomes(t, "true", func() (bool, error) {
		return listening.Err() != nil, a.Do(ctx, a.B().Publish().Channel("rueidis:news").Message("hello").Build()).Error()
	})
}

// rueidis chooses its mode by what CLUSTER SLOTS says.
func TestRueidisFindsARedisCluster(t *testing.T) {
	t.Parallel()
	east, west := redirecting(t, "0")
	a, b := dialRueidis(t, west), dialRueidis(t, east[0])
	same(t, b.Mode(), rueidis.ClientModeCluster)
	for _, key := range []string{"a", "b", "c"} {
		expectInvalidation(t, a, b, key)
	}
}

// A node cannot invalidate a key that it does not hold, so it must keep it out of the cache.
func TestRueidisCachesNothingStaleInAShardedCluster(t *testing.T) {
	first, second, _ := sharded(t, "1")
	ctx, a, b := t.Context(), dialRueidis(t, first), dialRueidis(t, second)
	for i := range 40 {
		key, value := "k"+strconv.Itoa(i%20), strconv.Itoa(i)
		same(t, a.Do(ctx, a.B().Set().Key(key).Value(value).Build()).Error(), nil)
		becomes(t, value, func() (string, error) { return b.DoCache(ctx, b.B().Get().Key(key).Cache(), time.Hour).ToString() })
	}
}
