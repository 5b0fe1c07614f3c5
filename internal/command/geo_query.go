package command

import (
	"github.com/godwitdb/godwit/internal/geo"
	"github.com/godwitdb/godwit/internal/number"
	"github.com/godwitdb/godwit/internal/store"
)

// geoQuery is a call of GEOSEARCH or one of its relatives.
type geoQuery struct {
	s      *Session
	source []byte
	exists bool
	shape  geo.Shape
	// search says that centre and size come as options, and the rest which have come.
	search, fromMember, fromPlace, byRadius bool

	withDistance, withScore, withPlace bool

	// sign is 1 for nearest first, -1 for farthest first, and 0 for no order.
	sign int
	// count is 0 for all. anyWillDo stops the search once it has that many.
	count     int64
	anyWillDo bool

	stores, storesDistance bool
	destination            []byte
}

func (s *Session) startGeoQuery(source []byte) (q *geoQuery, err error) {
	q = &geoQuery{s: s, source: source}
	q.exists, err = s.reads(source, store.ZSet)
	return q, err
}

func geosearch(s *Session, args [][]byte) error {
	q, err := s.startGeoQuery(args[1])
	if err != nil {
		return err
	}
	q.search = true
	return q.finish(args[0], args[2:])
}

func geosearchstore(s *Session, args [][]byte) error {
	q, err := s.startGeoQuery(args[2])
	if err != nil {
		return err
	}
	q.search, q.stores, q.destination = true, true, args[1]
	return q.finish(args[0], args[3:])
}

func georadius(s *Session, args [][]byte) error {
	q, err := s.startGeoQuery(args[1])
	if err != nil {
		return err
	}
	if q.shape.Centre, err = parsePoint(args[2:]); err != nil {
		return err
	}
	if err = q.parseRadius(args[4:]); err != nil {
		return err
	}
	return q.finish(args[0], args[6:])
}

func georadiusbymember(s *Session, args [][]byte) error {
	q, err := s.startGeoQuery(args[1])
	if err != nil {
		return err
	}
	// For an absent key, Redis does not look at the radius.
	if err = q.centreOn(args[2]); err == nil && q.exists {
		err = q.parseRadius(args[3:])
	}
	if err != nil {
		return err
	}
	return q.finish(args[0], args[5:])
}

func (q *geoQuery) centreOn(member []byte) error {
	var found bool
	if q.shape.Centre, found = q.s.placeOf(q.source, member); q.exists && !found {
		return replyError("ERR could not decode requested zset member")
	}
	return nil
}

// parseRadius reads a radius and a unit.
func (q *geoQuery) parseRadius(args [][]byte) (err error) {
	var ok bool
	if q.shape.Radius, ok = number.ParseFloat(args[0]); !ok {
		return replyError("ERR need numeric radius")
	}
	if q.shape.Radius < 0 {
		return replyError("ERR radius cannot be negative")
	}
	q.shape.Unit, err = parseUnit(args[1])
	return err
}

// parseBox reads a width, a height and a unit.
func (q *geoQuery) parseBox(args [][]byte) (err error) {
	var ok bool
	if q.shape.Width, ok = number.ParseFloat(args[0]); !ok {
		return replyError("ERR need numeric width")
	}
	if q.shape.Height, ok = number.ParseFloat(args[1]); !ok {
		return replyError("ERR need numeric height")
	}
	if q.shape.Width < 0 || q.shape.Height < 0 {
		return replyError("ERR height or width cannot be negative")
	}
	q.shape.Unit, err = parseUnit(args[2])
	return err
}

// takeOption reads one option, and returns how many of the arguments after it were its own.
func (q *geoQuery) takeOption(option []byte, args [][]byte) (taken int, err error) {
	switch {
	case is(option, "withdist"):
		q.withDistance = true
	case is(option, "withhash"):
		q.withScore = true
	case is(option, "withcoord"):
		q.withPlace = true
	case is(option, "any"):
		q.anyWillDo = true
	case is(option, "asc"):
		q.sign = 1
	case is(option, "desc"):
		q.sign = -1
	case is(option, "count") && len(args) >= 1:
		if q.count, err = parseInt(args[0]); err == nil && q.count <= 0 {
			err = replyError("ERR COUNT must be > 0")
		}
		return 1, err
	case q.search:
		return q.takeSearchOption(option, args)
	case (is(option, "store") || is(option, "storedist")) && len(args) >= 1 && q.s.command.flags&write != 0:
		q.stores, q.storesDistance, q.destination = true, is(option, "storedist"), args[0]
		return 1, nil
	default:
		return 0, errSyntax
	}
	return 0, nil
}

func (q *geoQuery) takeSearchOption(option []byte, args [][]byte) (taken int, err error) {
	switch {
	case is(option, "storedist") && q.stores:
		q.storesDistance = true
		return 0, nil
	case is(option, "frommember") && len(args) >= 1 && !q.fromPlace:
		q.fromMember = true
		return 1, q.centreOn(args[0])
	case is(option, "fromlonlat") && len(args) >= 2 && !q.fromMember:
		q.fromPlace = true
		q.shape.Centre, err = parsePoint(args)
		return 2, err
	case is(option, "byradius") && len(args) >= 2 && !q.shape.Box:
		q.byRadius = true
		return 2, q.parseRadius(args)
	case is(option, "bybox") && len(args) >= 3 && !q.byRadius:
		q.shape.Box = true
		return 3, q.parseBox(args)
	}
	return 0, errSyntax
}

func (q *geoQuery) details() int { return countTrue(q.withDistance, q.withScore, q.withPlace) }

// finish reads the options, checks that they fit together, and runs the query.
func (q *geoQuery) finish(command []byte, options [][]byte) error {
	for len(options) > 0 {
		taken, err := q.takeOption(options[0], options[1:])
		if err != nil {
			return err
		}
		options = options[1+taken:]
	}
	const noDetails = " is not compatible with WITHDIST, WITHHASH and WITHCOORD options"
	switch {
	case q.stores && q.details() > 0 && q.search:
		return replyError("ERR GEOSEARCHSTORE" + noDetails)
	case q.stores && q.details() > 0:
		return replyError("ERR STORE option in GEORADIUS" + noDetails)
	case q.search && !q.fromMember && !q.fromPlace:
		return errorf("exactly one of FROMMEMBER or FROMLONLAT can be specified for %s", command)
	case q.search && !q.byRadius && !q.shape.Box:
		return errorf("exactly one of BYRADIUS and BYBOX can be specified for %s", command)
	case q.anyWillDo && q.count == 0:
		return replyError("ERR the ANY argument requires COUNT argument")
	case q.stores:
		return q.store(q.find())
	}
	q.reply(q.find())
	return nil
}
