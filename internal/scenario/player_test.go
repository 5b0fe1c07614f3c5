package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/replica"
	"github.com/godwitdb/godwit/internal/sim"
)

const (
	commandTime = time.Microsecond
	// syncLimit is the time that Godwit promises to converge in, once links are up.
	syncLimit   = 5 * time.Second
	settleLimit = 30 * time.Second
)

// player directs one cluster.
type player struct {
	*sim.Cluster
	began  time.Duration
	copies map[string]*sim.Snapshot
}

// newPlayer starts the nodes, a, b and c unless cfg names others, and lets them connect.
func newPlayer(cfg sim.Config) (*player, error) {
	if cfg.Nodes == nil {
		cfg.Nodes = []string{"a", "b", "c"}
	}
	c := sim.New(cfg)
	if !c.Until(syncLimit, c.Connected) {
		return nil, errors.New("the nodes did not connect")
	}
	return &player{Cluster: c, began: c.Now(), copies: map[string]*sim.Snapshot{}}, nil
}

// play returns the first thing that does not go as the story says.
func play(s story, cfg sim.Config) error {
	if !slices.ContainsFunc(s.lines, func(l line) bool { return strings.Contains(l.text, " => ") }) {
		return fmt.Errorf("the story %q expects no reply", s.title)
	}
	lines := s.lines
	if names, ok := strings.CutPrefix(lines[0].text, "nodes "); ok {
		cfg.Nodes, lines = strings.Fields(names), lines[1:]
	}
	p, err := newPlayer(cfg)
	if err != nil {
		return err
	}
	for _, l := range lines {
		if err := p.step(l.text); err != nil {
			return fmt.Errorf("%s: %s\n\t%w", l.where, l.text, err)
		}
	}
	if err := p.finish(lines); err != nil {
		return fmt.Errorf("%s: after the story's end: %w", lines[len(lines)-1].where, err)
	}
	return nil
}

// finish checks what must hold after any story.
func (p *player) finish(lines []line) error {
	for _, n := range p.Nodes() {
		if !n.Running() {
			n.Start()
		}
	}
	p.HealAll()
	if err := p.settle(); err != nil {
		return err
	}
	p.Add("newcomer")
	if err := p.sync(p.running()); err != nil {
		return err
	}
	// As in Redis, DBSIZE counts an expired key until the next round of upkeep.
	p.Advance(2 * replica.TickInterval)
	for _, l := range slices.Backward(lines) {
		cmd, _ := parseCommand(l.text)
		if cmd.nodes != "all" {
			break
		}
		// Time has passed, so the reply may have changed, but only on all alike.
		if _, err := p.ask(cmd); err != nil {
			return fmt.Errorf("%s\n\t%w", l.text, err)
		}
	}
	_, err := p.ask(command{nodes: "all", args: []string{"GODWIT", "DIGEST"}})
	return err
}

func (p *player) step(text string) error {
	cmd, err := parseCommand(text)
	if errors.Is(err, errNoCommand) {
		words := strings.Fields(text)
		return p.direct(words[0], words[1:])
	}
	if err != nil {
		return err
	}
	got, err := p.ask(cmd)
	if err == nil && !cmd.allows(got) {
		return fmt.Errorf("the reply is %s", got)
	}
	return err
}

// ask runs a command on its nodes at one instant, and returns their one reply.
func (p *player) ask(cmd command) (got string, err error) {
	nodes := p.running()
	if cmd.nodes != "all" {
		if nodes, err = p.find(strings.Split(cmd.nodes, ","), true); err != nil {
			return "", err
		}
	}
	for i, n := range nodes {
		reply := cmd.render(n.Do(cmd.args...))
		if i > 0 && reply != got {
			return "", fmt.Errorf("%s replies %s, but %s replies %s", nodes[0].Name, got, n.Name, reply)
		}
		got = reply
	}
	p.Advance(commandTime)
	return got, nil
}

func (p *player) running() []*sim.Node {
	return slices.DeleteFunc(p.Nodes(), func(n *sim.Node) bool { return !n.Running() })
}

// find returns the named nodes, which must all be running, or all be down.
func (p *player) find(names []string, running bool) (nodes []*sim.Node, err error) {
	for _, name := range names {
		switch {
		case !slices.ContainsFunc(p.Nodes(), func(n *sim.Node) bool { return n.Name == name }):
			return nil, fmt.Errorf("no node is named %q", name)
		case running && !p.Node(name).Running():
			return nil, fmt.Errorf("%s is down", name)
		case !running && p.Node(name).Running():
			return nil, fmt.Errorf("%s is running", name)
		}
		nodes = append(nodes, p.Node(name))
	}
	return nodes, nil
}

// sync looks at `seen` as well as the trees, which leave out removals.
func (p *player) sync(nodes []*sim.Node) error {
	var written crdt.Vector
	for _, n := range nodes {
		written.Raise(crdt.Stamp{Time: n.Store().Clock(), Origin: n.Store().Origin()})
	}
	lags := func(n *sim.Node) bool {
		return !n.Store().Seen().Dominates(written) || !slices.Equal(n.Store().Roots(), nodes[0].Store().Roots())
	}
	if !p.Until(syncLimit, func() bool { return !slices.ContainsFunc(nodes, lags) }) {
		return fmt.Errorf("the nodes did not converge in %v", syncLimit)
	}
	return nil
}

func (p *player) settle() error {
	if err := p.sync(p.running()); err != nil {
		return err
	}
	most := func() *sim.Node {
		return slices.MaxFunc(p.running(), func(a, b *sim.Node) int { return cmp.Compare(tombstones(a), tombstones(b)) })
	}
	if !p.Until(settleLimit, func() bool { return tombstones(most()) == 0 }) {
		return fmt.Errorf("%s still holds %d tombstones after %v", most().Name, tombstones(most()), settleLimit)
	}
	return nil
}

func tombstones(n *sim.Node) int64 { return n.Store().Stats().Tombstones }
