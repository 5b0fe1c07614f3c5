package status

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"unicode"

	"github.com/godwitdb/godwit/resp"
)

// Report is a cluster as one node sees it.
type Report struct {
	Node              string `json:"node"`
	Ready             bool   `json:"ready"`
	ReplicationFactor int64  `json:"replication_factor"`
	Partitions        int64  `json:"partitions"`
	// Unserved counts the partitions that no member in reach serves.
	Unserved    int64       `json:"unserved_partitions"`
	Rebalancing Rebalancing `json:"rebalancing"`
	Members     []Member    `json:"members"`
}

// Rebalancing says how far the data is from where the ring puts it.
type Rebalancing struct {
	Moving int64 `json:"moving_partitions"`
	// Progress is the fraction of the partitions that are in place.
	Progress float64 `json:"progress"`
}

// Member is one node.
type Member struct {
	Name    string `json:"name"`
	Region  string `json:"region"`
	Address string `json:"address"`
	State   string `json:"state"`
	Leaving bool   `json:"leaving"`
	// Share is the fraction of the partitions that it owns.
	Share     float64 `json:"share"`
	Owned     int64   `json:"owned_partitions"`
	Serving   int64   `json:"serving_partitions"`
	Filling   int64   `json:"filling_partitions"`
	Draining  int64   `json:"draining_partitions"`
	RoundTrip float64 `json:"rtt_ms"`
	Lag       float64 `json:"lag_ms"`
}

func fields(v resp.Value) map[string]resp.Value {
	named := map[string]resp.Value{}
	for i := 1; i < len(v.Elems); i += 2 {
		named[v.Elems[i-1].Text] = v.Elems[i]
	}
	return named
}

// Parse reads a reply to GODWIT STATUS, and leaves out what it lacks.
func Parse(reply resp.Value) *Report {
	f := fields(reply)
	r := &Report{
		Node: f["node"].Text, Ready: f["ready"].Int != 0, ReplicationFactor: f["replication_factor"].Int,
		Partitions: f["partitions"].Int, Unserved: f["unserved"].Int,
	}
	fraction := func(n int64) float64 { return float64(n) / float64(max(r.Partitions, 1)) }
	r.Rebalancing = Rebalancing{Moving: f["moving"].Int, Progress: 1 - fraction(f["moving"].Int)}
	for _, member := range f["members"].Elems {
		m := fields(member)
		r.Members = append(r.Members, Member{
			Name: m["name"].Text, Region: m["region"].Text, Address: m["address"].Text, State: m["state"].Text, Leaving: m["leaving"].Int != 0,
			Share: fraction(m["owned"].Int), Owned: m["owned"].Int, Serving: m["serving"].Int, Filling: m["filling"].Int, Draining: m["draining"].Int,
			RoundTrip: float64(m["rtt_us"].Int) / 1000, Lag: float64(m["lag_us"].Int) / 1000,
		})
	}
	return r
}

// WriteJSON prints the report for programs.
func (r *Report) WriteJSON(w io.Writer) error {
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	return encoder.Encode(r)
}

// WriteText prints the report for people.
func (r *Report) WriteText(w io.Writer) error {
	var out bytes.Buffer
	copies := "every node holds every key"
	if r.ReplicationFactor != 0 {
		copies = fmt.Sprint("replication factor ", r.ReplicationFactor)
	}
	fmt.Fprintf(&out, "As seen by %s: %s.\n\n", cell(r.Node), copies)
	table := tabwriter.NewWriter(&out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "NAME\tREGION\tADDRESS\tSTATE\tSHARE\tSERVING\tFILLING\tDRAINING\tRTT\tLAG")
	for _, m := range r.Members {
		if m.Leaving {
			m.State += ",leaving"
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%.1f%%\t%d\t%d\t%d\t%.1fms\t%.1fms\n", cell(m.Name), cell(m.Region), cell(m.Address), cell(m.State),
			100*m.Share, m.Serving, m.Filling, m.Draining, m.RoundTrip, m.Lag)
	}
	_ = table.Flush() // A buffer takes every write.
	if moving := r.Rebalancing.Moving; moving > 0 {
		fmt.Fprintf(&out, "\nRebalancing: %d of %d partitions are moving; %d%% are in place.\n", moving, r.Partitions, int(100*r.Rebalancing.Progress))
	} else {
		fmt.Fprintf(&out, "\nIn balance: all %d partitions are in place.\n", r.Partitions)
	}
	if r.Unserved > 0 {
		fmt.Fprintf(&out, "No member in reach serves %d partitions; their keys get CLUSTERDOWN until an owner returns.\n", r.Unserved)
	}
	if !r.Ready {
		fmt.Fprintf(&out, "%s is still catching up.\n", cell(r.Node))
	}
	_, err := w.Write(out.Bytes())
	return err
}

// cell keeps a node's text from moving the cursor or breaking the table.
func cell(text string) string {
	if text == "" {
		return "-"
	}
	return strings.Map(func(c rune) rune {
		if !unicode.IsGraphic(c) {
			return '?'
		}
		return c
	}, text)
}
