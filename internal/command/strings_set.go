package command

import "github.com/godwitdb/godwit/internal/store"

// stringOptions are the options of SET and GETEX.
type stringOptions struct {
	nx, xx, get bool
	// bareTTL is KEEPTTL for SET, and PERSIST for GETEX.
	bareTTL bool
	scale   timeScale // zero without EX, PX, EXAT or PXAT
	time    []byte
}

// parseStringOptions lets an option repeat, as Redis does; the last time counts.
func parseStringOptions(args [][]byte, forSet bool) (stringOptions, error) {
	bareTTL := "persist"
	if forSet {
		bareTTL = "keepttl"
	}
	var o stringOptions
	for i := 0; i < len(args); i++ {
		switch arg := args[i]; {
		case forSet && is(arg, "nx") && !o.xx:
			o.nx = true
		case forSet && is(arg, "xx") && !o.nx:
			o.xx = true
		case forSet && is(arg, "get"):
			o.get = true
		case is(arg, bareTTL) && !o.expires():
			o.bareTTL = true
		default:
			scale, ok := expiryOption(arg)
			if !ok || o.bareTTL || o.expires() && o.scale != scale || i+1 == len(args) {
				return o, errSyntax
			}
			i++
			o.scale, o.time = scale, args[i]
		}
	}
	return o, nil
}

func (o *stringOptions) expires() bool { return o.scale != timeScale{} }

func expiryOption(arg []byte) (_ timeScale, ok bool) {
	switch {
	case is(arg, "ex"):
		return timeScale{unit: inSeconds}, true
	case is(arg, "px"):
		return timeScale{unit: inMillis}, true
	case is(arg, "exat"):
		return timeScale{unit: inSeconds, absolute: true}, true
	case is(arg, "pxat"):
		return timeScale{unit: inMillis, absolute: true}, true
	}
	return timeScale{}, false
}

// positiveDeadline reads a time for a string command, which unlike EXPIRE
// refuses zero and less.
func (s *Session) positiveDeadline(arg []byte, scale timeScale) (int64, error) {
	n, err := parseInt(arg)
	if err != nil {
		return 0, err
	}
	deadline, ok := scale.deadline(n, s.tx.Now())
	if !ok || n <= 0 {
		return 0, s.invalidExpireTime()
	}
	return deadline, nil
}

// setString must be its command's only write. It does not take KeepDeadline.
func (s *Session) setString(key, value []byte, deadline int64) {
	s.tx.Set(key, value, deadline)
	s.notifyImplied(store.EventSet, key)
	if deadline != store.NoDeadline {
		s.notifyImplied(store.EventExpire, key)
	}
}

func set(s *Session, args [][]byte) error {
	key, value := args[1], args[2]
	if len(args) == 3 {
		s.setString(key, value, store.NoDeadline)
		return s.ok()
	}
	o, err := parseStringOptions(args[3:], true)
	if err != nil {
		return err
	}
	var deadline int64 = store.NoDeadline
	if o.bareTTL {
		deadline = store.KeepDeadline
	} else if o.expires() {
		if deadline, err = s.positiveDeadline(o.time, o.scale); err != nil {
			return err
		}
	}
	if o.get {
		if _, err := s.replyString(key); err != nil {
			return err
		}
	}

	refused := o.nx && s.has(key) || o.xx && !s.has(key)
	switch {
	case refused:
	case o.expires() && deadline < s.tx.ExpiryNow():
		s.tx.Delete(key)
		for _, ev := range [...]store.Event{store.EventSet, store.EventExpire, store.EventExpired} {
			s.tx.Notify(ev, key)
		}
	case o.bareTTL:
		s.tx.Set(key, value, deadline)
		s.tx.Notify(store.EventSet, key)
	default:
		s.setString(key, value, deadline)
	}

	switch {
	case o.get:
		return nil
	case refused:
		return s.null()
	}
	return s.ok()
}

func setKeyFlags(args [][]byte) keyFlag {
	for _, arg := range args[3:] {
		if is(arg, "get") {
			return keyRW | keyAccess | keyUpdate
		}
	}
	return keyOW | keyUpdate
}

func setWithTTL(unit timeUnit) handler {
	return func(s *Session, args [][]byte) error {
		deadline, err := s.positiveDeadline(args[2], timeScale{unit: unit})
		if err != nil {
			return err
		}
		s.setString(args[1], args[3], deadline)
		return s.ok()
	}
}

func getex(s *Session, args [][]byte) error {
	key := args[1]
	o, err := parseStringOptions(args[2:], false)
	if err != nil {
		return err
	}
	value, found, err := s.readString(key)
	if err != nil {
		return err
	}
	if !found {
		return s.null()
	}
	if !o.expires() {
		s.w.Bulk(value)
		if o.bareTTL {
			s.clearDeadline(key)
		}
		return nil
	}
	deadline, err := s.positiveDeadline(o.time, o.scale)
	if err != nil {
		return err
	}
	s.w.Bulk(value)
	s.expireAt(key, deadline)
	return nil
}
