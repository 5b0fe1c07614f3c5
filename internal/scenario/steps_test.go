package scenario

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/godwitdb/godwit/internal/replica"
)

var errUnknownStep = errors.New("no step has this form; see the list in doc.go")

// direct takes a step that is not a command.
func (p *player) direct(verb string, args []string) error {
	switch verb {
	case "cut", "heal", "delay":
		return p.changeLinks(verb, args)
	case "wait", "at":
		return p.passTime(verb, args)
	case "clock", "stop", "crash", "start", "save", "restore":
		return p.changeNode(verb, args)
	case "settle":
		if len(args) == 0 {
			return p.settle()
		}
	case "sync":
		if len(args) == 0 {
			return p.sync(p.running())
		}
		nodes, err := p.find(args, true)
		if err != nil {
			return err
		}
		return p.sync(nodes)
	}
	return errUnknownStep
}

func (p *player) changeLinks(verb string, args []string) error {
	if verb == "heal" {
		// The last writes must have been sent into the cut, not wait to be sent after it.
		p.Advance(replica.TickInterval)
		if len(args) == 0 {
			p.HealAll()
			return p.sync(p.running())
		}
	}
	if len(args) == 0 {
		return errUnknownStep
	}
	names := args
	a, b, oneLink := strings.Cut(args[0], "-")
	if oneLink {
		names = []string{a, b}
	}
	if _, err := p.find(names, true); err != nil {
		return err
	}
	switch {
	case verb == "cut" && !oneLink:
		p.Isolate(names...)
	case verb == "cut" && len(args) == 1:
		p.Cut(a, b)
	case verb == "heal" && oneLink && len(args) == 1:
		p.Heal(a, b)
	case verb == "delay" && oneLink:
		d, err := duration(args[1:])
		p.Link(a, b).Delay, p.Link(b, a).Delay = d, d
		return err
	default:
		return errUnknownStep
	}
	return nil
}

func (p *player) passTime(verb string, args []string) error {
	d, err := duration(args)
	if err != nil {
		return err
	}
	if verb == "at" {
		d -= p.Now() - p.began
	}
	if d < 0 {
		return fmt.Errorf("that was %v ago", -d)
	}
	p.Advance(d)
	return nil
}

func (p *player) changeNode(verb string, args []string) error {
	if len(args) == 0 || verb != "clock" && len(args) > 1 {
		return errUnknownStep
	}
	nodes, err := p.find(args[:1], verb != "start" && verb != "restore")
	if err != nil {
		return err
	}
	switch n := nodes[0]; verb {
	case "clock":
		offset, err := duration(args[1:])
		n.SetClock(offset, 0)
		return err
	case "stop":
		if !n.Stop() {
			return fmt.Errorf("%s did not hand its data over", n.Name)
		}
	case "crash":
		n.Crash()
	case "start":
		n.Start()
	case "save":
		p.copies[n.Name] = n.Snapshot()
	case "restore":
		if p.copies[n.Name] == nil {
			return fmt.Errorf("%s was never saved", n.Name)
		}
		n.StartFrom(p.copies[n.Name])
	}
	return nil
}

func duration(args []string) (time.Duration, error) {
	if len(args) != 1 {
		return 0, errUnknownStep
	}
	return time.ParseDuration(args[0])
}
