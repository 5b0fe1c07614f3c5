package archive

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"

	"github.com/godwitdb/godwit/internal/disk"
)

// The errors that a Memory gives on demand.
var (
	ErrUnavailable = errors.New("the service is unavailable")
	errTimeout     = errors.New("the request timed out")
)

// Faults gives the chance of each fault in a request, from 0 to 1.
type Faults struct {
	// Error fails a request, which has no effect. 1 is an outage.
	Error float64
	// Timeout fails a request, which takes effect at once, later or never.
	Timeout float64
	// Partial fails a Put and leaves part of its data, or has a Get return only part.
	Partial float64
}

// Memory is a Store for tests and simulation. One seed gives one run of faults.
type Memory struct {
	mu      sync.Mutex
	rng     *rand.Rand
	faults  Faults
	objects map[string][]byte
	// late holds the requests that timed out and may yet land.
	late []func()
}

// NewMemory returns a store that is empty and sound.
func NewMemory(seed uint64) *Memory {
	return &Memory{rng: rand.New(rand.NewPCG(seed, 0)), objects: map[string][]byte{}}
}

// SetFaults applies to the requests from now on.
func (m *Memory) SetFaults(f Faults) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.faults = f
}

// LandLate lets every request that is still on its way take effect. Without it each
// does so at some later request.
func (m *Memory) LandLate() {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, effect := range m.late {
		effect()
	}
	m.late = nil
}

// Copy returns a sound store with the objects of this moment. It draws no random number.
func (m *Memory) Copy() *Memory {
	m.mu.Lock()
	defer m.mu.Unlock()
	out := NewMemory(0)
	out.objects = maps.Clone(m.objects)
	return out
}

func (m *Memory) chance(p float64) bool { return p > 0 && m.rng.Float64() < p }

// request runs effect, or fails. It needs mu.
func (m *Memory) request(ctx context.Context, effect func()) error {
	if len(m.late) > 0 && m.chance(0.1) {
		i := m.rng.IntN(len(m.late))
		m.late[i]()
		m.late = slices.Delete(m.late, i, i+1)
	}
	switch {
	case ctx.Err() != nil:
		return ctx.Err()
	case m.chance(m.faults.Error):
		return ErrUnavailable
	case !m.chance(m.faults.Timeout):
		effect()
		return nil
	}
	switch m.rng.IntN(3) {
	case 0:
		effect()
	case 1:
		m.late = append(m.late, effect)
	}
	return errTimeout
}

func (m *Memory) Put(ctx context.Context, name string, data []byte) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if data = bytes.Clone(data); !m.chance(m.faults.Partial) {
		return m.request(ctx, func() { m.objects[name] = data })
	}
	// Only manifests depend on appearing whole, so a piece may be left short under its own name.
	if !strings.HasPrefix(name, piecesRoot) {
		name += disk.TempSuffix
	}
	if _, whole := m.objects[name]; !whole {
		m.objects[name] = data[:m.rng.IntN(len(data)+1)]
	}
	return ErrUnavailable
}

func (m *Memory) Get(ctx context.Context, name string, limit int64) ([]byte, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.request(ctx, func() {}); err != nil {
		return nil, err
	}
	switch data, found := m.objects[name]; {
	case !found:
		return nil, fs.ErrNotExist
	case int64(len(data)) > limit:
		return nil, ErrTooLong
	case m.chance(m.faults.Partial):
		return bytes.Clone(data[:m.rng.IntN(len(data)+1)]), nil
	default:
		return bytes.Clone(data), nil
	}
}

func (m *Memory) List(ctx context.Context, prefix string) ([]string, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.request(ctx, func() {}); err != nil {
		return nil, err
	}
	return slices.DeleteFunc(slices.Sorted(maps.Keys(m.objects)), func(name string) bool { return !strings.HasPrefix(name, prefix) }), nil
}

func (m *Memory) Delete(ctx context.Context, name string) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.request(ctx, func() { delete(m.objects, name) })
}
