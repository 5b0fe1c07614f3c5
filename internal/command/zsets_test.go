package command

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/godwitdb/godwit/resp"
)

func TestSortedSets(t *testing.T) {
	playAll(t, map[string]string{
		"adding": `
			ZADD z 1 a x b => (error) ERR value is not a valid float
			EXISTS z => 0
			ZADD z 1 a 2 b => 2
			ZADD z GT CH 0 a 3 b 4 c => 2
			ZADD z XX INCR 1 d => nil
			ZADD z NX INCR 1 a => nil
			ZINCRBY z 0.1 d => "0.1"
			ZINCRBY z 0.2 d => "0.30000000000000004"
			ZINCRBY z inf a => "inf"
			ZINCRBY z -inf a => (error) ERR resulting score is not a number (NaN)
			ZMSCORE z a b d e => ["inf" "3" "0.30000000000000004" nil]
			ZREVRANK z b WITHSCORE => [2 "3"]`,
		"ranges": `
			ZADD z -inf a 0 b 0 c 2 d inf e => 5
			ZRANGE z -2 100 => ["d" "e"]
			ZRANGE z 0 1 REV => ["e" "d"]
			ZRANGE z (-inf (inf BYSCORE => ["b" "c" "d"]
			ZRANGE z inf -0 BYSCORE REV LIMIT 1 2 => ["d" "c"]
			ZRANGEBYSCORE z -inf inf LIMIT -1 2 => []
			ZCOUNT z (0 1e999 => 2
			ZRANGEBYLEX z (a [c => ["b" "c"]
			ZRANGESTORE z z 0 0 BYSCORE => 2
			ZREVRANGEBYLEX z + (b => ["c"]
			ZLEXCOUNT z + - => 0
			ZREMRANGEBYLEX z - + => 2
			EXISTS z => 0`,
		"popping": `
			ZADD z 1 a 2 b 3 c 4 d => 4
			ZPOPMAX z 2 => ["d" "4" "c" "3"]
			BZPOPMIN none z 0 => ["z" "a" "1"]
			ZMPOP 2 none z MIN COUNT 9 => ["z" [["b" "2"]]]
			ZMPOP 1 z MAX => nil`,
		"combining": `
			ZADD z 1 a 2 b inf c => 3
			SADD s b c d => 3
			ZUNION 2 z s WEIGHTS 0 5 WITHSCORES => ["a" "0" "b" "5" "c" "5" "d" "5"]
			ZINTER 2 z s AGGREGATE MAX WITHSCORES => ["b" "2" "c" "inf"]
			ZINTERCARD 2 z s LIMIT 1 => 1
			EXPIRE s 100 => 1
			ZDIFFSTORE s 2 s z => 1
			ZRANGE s 0 -1 WITHSCORES => ["d" "1"]
			TTL s => -1
			ZINTERSTORE s 2 s z => 0
			EXISTS s => 0`,
	})
}

func TestGeo(t *testing.T) {
	playAll(t, map[string]string{"Sicily": `
		GEOADD g 13.361389 38.115556 Palermo 200 0 Nowhere => (error) ERR invalid longitude,latitude pair 200.000000,0.000000
		GEOADD g 13.361389 38.115556 Palermo 15.087269 37.502669 Catania => 2
		ZSCORE g Palermo => "3479099956230698"
		GEOPOS g Palermo Nowhere => [["13.36138933897018433" "38.11555639549629859"] nil]
		GEOHASH g Catania => ["sqdtr74hyu0"]
		GEODIST g Palermo Catania km => "166.2742"
		GEORADIUS g 15 37 200 km WITHDIST => [["Palermo" "190.4424"] ["Catania" "56.4413"]]
		GEOSEARCH g FROMLONLAT 15 37 BYBOX 400 400 km COUNT 1 => ["Catania"]
		GEORADIUSBYMEMBER g Palermo 1 m STORE unused STORE near => 1
		EXISTS unused near => 1
		GEOSEARCHSTORE near g FROMLONLAT 15 37 BYRADIUS 200 km STOREDIST => 2
		ZRANGE near 0 -1 WITHSCORES => ["Catania" "56.4412578701582" "Palermo" "190.44242984775784"]`})
}

// The calls are like those of redis-benchmark -r 100000.
func BenchmarkSortedSet(b *testing.B) {
	for _, name := range []string{"ZADD", "ZINCRBY"} {
		for mode, cluster := range map[string]Cluster{"alone": nil, "clustered": twoNodes{}} {
			b.Run(name+"/"+mode, func(b *testing.B) {
				f, rng := newFixture(b, cluster), rand.New(rand.NewPCG(1, 1))
				args := [][]byte{[]byte(name), []byte("z"), nil, []byte("element:")}
				var w resp.Writer
				b.ReportAllocs()
				for i := 0; b.Loop(); i++ {
					if i%1000 == 0 {
						f.x.cfg.Store.Cut(f.now.UnixNano())
					}
					args[2] = strconv.AppendInt(args[2][:0], rng.Int64N(100_000), 10)
					args[3] = strconv.AppendInt(args[3][:len("element:")], rng.Int64N(100_000), 10)
					f.s.Pipeline(args, &w)
					w.Reset()
				}
			})
		}
	}
}
