package command

import (
	"bytes"
	"math"
	"strconv"
	"strings"

	"github.com/godwitdb/godwit/internal/geo"
	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

func geoCommands() family {
	const (
		unit     = "(M|KM|FT|MI)"
		place    = "longitude:double latitude:double"
		radius   = " radius:double " + unit
		choosing = " [ASC|DESC] [COUNT count:integer [ANY]]"
		details  = " [WITHCOORD] [WITHDIST] [WITHHASH]"
		storing  = " [STORE key|STOREDIST key]"
		search   = " (FROMMEMBER member|FROMLONLAT " + place + ") (BYRADIUS" + radius + "|BYBOX width:double height:double " + unit + ")" + choosing
		reading  = readOnly | lengthy
		writing  = write | denyOOM | lengthy
	)
	reads := oneKey(keyRO | keyAccess)
	return family{group: "geo", categories: catGeo, commands: []command{
		{name: "geoadd", arity: -5, flags: write | denyOOM, keys: oneKey(keyRW | keyUpdate), run: geoadd, rule: addOrLastWins,
			syntax: "key [NX|XX] [CH] (" + place + " member)...", summary: "Add places to a sorted set, or move them."},
		{name: "geopos", arity: -2, flags: readOnly, keys: reads, run: geopos,
			syntax: "key [member...]", summary: "Read the coordinates of members."},
		{name: "geohash", arity: -2, flags: readOnly, keys: reads, run: geohash,
			syntax: "key [member...]", summary: "Read the places of members as standard geohashes."},
		{name: "geodist", arity: -4, flags: readOnly, keys: reads, run: geodist,
			syntax: "key member1 member2 [M|KM|FT|MI]", summary: "Measure the distance between two members."},
		{name: "geosearch", arity: -7, flags: reading, keys: reads, run: geosearch,
			syntax: "key" + search + details, summary: "Find the members within a circle or a box."},
		{name: "geosearchstore", arity: -8, flags: writing, keys: twoKeys(keyOW|keyUpdate, keyRO|keyAccess), run: geosearchstore, rule: storesResult,
			syntax: "destination:key source:key" + search + " [STOREDIST]", summary: "Store the members within a circle or a box."},
		{name: "georadius", arity: -6, flags: writing, keys: radiusKeys(6), run: georadius, rule: storesResult,
			syntax: "key " + place + radius + details + choosing + storing, summary: "The old form of GEOSEARCH and GEOSEARCHSTORE around a place."},
		{name: "georadius_ro", arity: -6, flags: reading, keys: reads, run: georadius,
			syntax: "key " + place + radius + details + choosing, summary: "The old form of GEOSEARCH around a place."},
		{name: "georadiusbymember", arity: -5, flags: writing, keys: radiusKeys(5), run: georadiusbymember, rule: storesResult,
			syntax: "key member" + radius + details + choosing + storing, summary: "The old form of GEOSEARCH and GEOSEARCHSTORE around a member."},
		{name: "georadiusbymember_ro", arity: -5, flags: reading, keys: reads, run: georadiusbymember,
			syntax: "key member" + radius + details + choosing, summary: "The old form of GEOSEARCH around a member."},
	}}
}

// radiusKeys describes a source, and the destinations among the options that start at an index.
func radiusKeys(options int) []keySpec {
	keys := oneKey(keyRO | keyAccess)
	for _, word := range []string{"store", "storedist"} {
		find := func(args [][]byte) (first, last, step int) {
			first, last, step = noKeys(args)
			for i := options; i < len(args)-1; i++ {
				if is(args[i], word) {
					first, last = i+1, i+1
				}
				i += countTrue(is(args[i], "store") || is(args[i], "storedist"))
			}
			return first, last, step
		}
		keys = append(keys, keySpec{flags: keyOW | keyUpdate, first: options, step: 1, keyword: strings.ToUpper(word), find: find})
	}
	return keys
}

// parsePoint reads a longitude and a latitude.
func parsePoint(args [][]byte) (geo.Point, error) {
	longitude, longitudeOK := number.ParseFloat(args[0])
	latitude, latitudeOK := number.ParseFloat(args[1])
	p := geo.Point{Longitude: longitude, Latitude: latitude}
	switch {
	case !longitudeOK || !latitudeOK:
		return p, errNotFloat
	case !p.Valid():
		return p, errorf("invalid longitude,latitude pair %s,%s", sixPlaces(longitude), sixPlaces(latitude))
	}
	return p, nil
}

// sixPlaces prints as C's %f does.
func sixPlaces(f float64) string {
	return strings.TrimPrefix(strings.ToLower(strconv.FormatFloat(f, 'f', 6, 64)), "+")
}

// parseUnit returns the length of a unit in metres.
func parseUnit(arg []byte) (float64, error) {
	switch {
	case is(arg, "m"):
		return 1, nil
	case is(arg, "km"):
		return 1000, nil
	case is(arg, "ft"):
		return 0.3048, nil
	case is(arg, "mi"):
		return 1609.34, nil
	}
	return 0, replyError("ERR unsupported unit provided. please use M, KM, FT, MI")
}

func geoadd(s *Session, args [][]byte) error {
	var o zaddOptions
	rest := args[2:]
	for len(rest) > 0 && (is(rest[0], "nx") || is(rest[0], "xx") || is(rest[0], "ch")) {
		o.take(rest[0])
		rest = rest[1:]
	}
	if len(rest) == 0 || len(rest)%3 != 0 || o.nx && o.xx {
		return errSyntax
	}
	members := make([]scored, 0, 8)
	for ; len(rest) > 0; rest = rest[3:] {
		p, err := parsePoint(rest)
		if err != nil {
			return err
		}
		members = append(members, scored{rest[2], p.Score()})
	}
	return s.addScored(args[1], o, members)
}

func (s *Session) placeOf(key, member []byte) (geo.Point, bool) {
	el, found := s.tx.Lookup(key, member)
	return geo.PointOf(el.Score), found
}

// replyPlaces replies with an array that has one element for each member named.
func (s *Session) replyPlaces(args [][]byte, present func(geo.Point), absent func()) error {
	if _, err := s.reads(args[1], store.ZSet); err != nil {
		return err
	}
	s.w.Array(len(args) - 2)
	for _, member := range args[2:] {
		if p, found := s.placeOf(args[1], member); found {
			present(p)
		} else {
			absent()
		}
	}
	return nil
}

func geopos(s *Session, args [][]byte) error { return s.replyPlaces(args, s.writePoint, s.w.NullArray) }

func geohash(s *Session, args [][]byte) error {
	return s.replyPlaces(args, func(p geo.Point) {
		name := p.Geohash()
		s.w.Bulk(name[:])
	}, s.w.Null)
}

func geodist(s *Session, args [][]byte) (err error) {
	if len(args) > 5 {
		return errSyntax
	}
	unit := 1.0
	if len(args) == 5 {
		if unit, err = parseUnit(args[4]); err != nil {
			return err
		}
	}
	if _, err = s.reads(args[1], store.ZSet); err != nil {
		return err
	}
	from, fromFound := s.placeOf(args[1], args[2])
	to, toFound := s.placeOf(args[1], args[3])
	if !fromFound || !toFound {
		return s.null()
	}
	s.writeDistance(geo.Distance(from, to) / unit)
	return nil
}

// writePoint gives 17 decimal places, less trailing zeros.
func (s *Session) writePoint(p geo.Point) {
	s.w.Array(2)
	for _, degrees := range [...]float64{p.Longitude, p.Latitude} {
		text := strconv.AppendFloat(append(make([]byte, 0, 32), ','), degrees, 'f', 17, 64)
		text = bytes.TrimSuffix(bytes.TrimRight(text, "0"), []byte{'.'})
		if s.w.Protocol() == 3 {
			s.w.Raw(append(text, '\r', '\n'))
		} else {
			s.w.Bulk(text[1:])
		}
	}
}

// writeDistance gives four decimal places, as a string in RESP3 too.
func (s *Session) writeDistance(d float64) {
	s.w.Bulk(strconv.AppendFloat(make([]byte, 0, 32), math.RoundToEven(d*1e4)/1e4, 'f', 4, 64))
}
