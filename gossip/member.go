package gossip

import (
	"errors"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"

	"github.com/hashicorp/memberlist"
	protobuf "google.golang.org/protobuf/proto"

	"github.com/godwitdb/godwit/crdt"
	"github.com/godwitdb/godwit/internal/peer"
	"github.com/godwitdb/godwit/internal/wiring"
	"github.com/godwitdb/godwit/proto"
)

// rosterEntry is a Member, less Alive, with its rank among the runs of its name.
type rosterEntry struct {
	wiring.Member
	generation uint64
	// agreed is a hash of the settings that all members must share.
	agreed uint64
	// unknown holds the fields of a later release, which are passed on as they came.
	unknown string
}

func (e rosterEntry) removed() bool { return e.Removed != 0 }

func sortByName(members []wiring.Member) {
	slices.SortFunc(members, func(a, b wiring.Member) int { return strings.Compare(a.Name, b.Name) })
}

func (e rosterEntry) outranks(other rosterEntry) bool {
	if e.generation != other.generation {
		return e.generation > other.generation
	}
	return e.Origin > other.Origin
}

// runName is what memberlist calls this run. memberlist refuses a known name at
// a new address until it has declared the old one dead, which takes many
// seconds; to it, every run is a new node, and the roster decides between them.
func (e rosterEntry) runName() string { return e.Name + "#" + e.Origin.String() }

func (e rosterEntry) validate() error {
	switch ip := e.ClusterAddr.Addr(); {
	case e.Name == "":
		return errors.New("a member needs a name")
	case e.Origin == 0:
		return fmt.Errorf("member %q has no origin", e.Name)
	case !ip.IsValid() || ip.IsUnspecified() || e.ClusterAddr.Port() == 0 || e.SyncPort == 0:
		return fmt.Errorf("member %q needs an address and ports that peers can dial", e.Name)
	}
	return nil
}

func (e rosterEntry) toProto() *proto.RosterEntry {
	p := &proto.RosterEntry{
		Protocol: uint32(e.Protocols.Oldest), NewestProtocol: uint32(e.Protocols.Newest), Release: e.Release,
		Name: e.Name, Region: e.Region, Origin: uint64(e.Origin), Generation: e.generation,
		ClusterAddress: e.ClusterAddr.String(), SyncPort: uint32(e.SyncPort), ClientAddress: e.ClientAddr,
		Leaving: e.Leaving, Removed: e.removed(), Agreed: e.agreed,
	}
	p.ProtoReflect().SetUnknown([]byte(e.unknown))
	return p
}

func rosterEntryFromProto(p *proto.RosterEntry) (rosterEntry, error) {
	addr, err := netip.ParseAddrPort(p.GetClusterAddress())
	if err != nil || p.SyncPort > math.MaxUint16 {
		return rosterEntry{}, fmt.Errorf("member %q has a malformed address", p.GetName())
	}
	e := rosterEntry{generation: p.Generation, agreed: p.Agreed, unknown: string(p.ProtoReflect().GetUnknown()), Member: wiring.Member{
		Name: p.Name, Region: p.Region, Origin: crdt.Origin(p.Origin),
		ClusterAddr: addr, SyncPort: uint16(p.SyncPort), ClientAddr: p.ClientAddress, Leaving: p.Leaving, Release: p.Release,
	}}
	e.Protocols.Oldest = peer.Protocol(min(p.Protocol, math.MaxUint8))
	e.Protocols.Newest = peer.Protocol(min(max(p.Protocol, p.NewestProtocol), math.MaxUint8))
	if p.Removed {
		e.Removed = p.Generation
	}
	return e, e.validate()
}

// encodeMeta returns e as memberlist metadata, which panics if it is too long.
func encodeMeta(e rosterEntry) ([]byte, error) {
	if err := e.validate(); err != nil {
		return nil, err
	}
	meta, err := protobuf.Marshal(e.toProto())
	if err != nil {
		return nil, fmt.Errorf("the node's name and region must be UTF-8: %w", err)
	}
	if over := len(meta) - memberlist.MetaMaxSize; over > 0 {
		return nil, fmt.Errorf("the node's name and region are %d bytes too long together", over)
	}
	return meta, nil
}

func decodeMeta(meta []byte) (rosterEntry, error) {
	var p proto.RosterEntry
	if err := protobuf.Unmarshal(meta, &p); err != nil {
		return rosterEntry{}, fmt.Errorf("malformed member metadata: %w", err)
	}
	return rosterEntryFromProto(&p)
}

// rosterState is what each side sends in an exchange.
type rosterState struct {
	sender rosterEntry
	others []rosterEntry
	agreed map[string]string
	// accompanied says that some other member of the sender's is up.
	accompanied bool
}

func encodeRoster(s rosterState) []byte {
	state := proto.RosterState{Sender: s.sender.toProto(), Agreed: s.agreed, Accompanied: s.accompanied}
	for _, e := range s.others {
		state.Others = append(state.Others, e.toProto())
	}
	data, err := protobuf.Marshal(&state)
	if err != nil {
		panic(fmt.Sprintf("gossip: entries that were checked do not encode: %v", err))
	}
	return data
}

func decodeRoster(data []byte) (s rosterState, err error) {
	var state proto.RosterState
	if err := protobuf.Unmarshal(data, &state); err != nil {
		return s, fmt.Errorf("malformed roster: %w", err)
	}
	if s.sender, err = rosterEntryFromProto(state.Sender); err != nil {
		return s, err
	}
	s.others, s.agreed, s.accompanied = make([]rosterEntry, len(state.Others)), state.Agreed, state.Accompanied
	for i, p := range state.Others {
		if s.others[i], err = rosterEntryFromProto(p); err != nil {
			return s, err
		}
	}
	return s, nil
}
