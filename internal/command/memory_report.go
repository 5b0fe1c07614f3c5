package command

import (
	"fmt"
	"os"
	"runtime/debug"
	"runtime/metrics"
	"strings"

	"github.com/godwitdb/godwit/internal/heap"
	"github.com/godwitdb/godwit/internal/store"
)

// doctorsLeast is the memory below which ratios say little.
const doctorsLeast = 64 << 20

// memoryCommands returns the subcommands of MEMORY that are about the whole node.
func memoryCommands() []command {
	const tips = "nondeterministic_output request_policy:all_shards response_policy:special"
	return []command{
		{name: "stats", arity: 2, flags: wholeStore, run: memoryStats, tips: tips,
			summary: "Tell what this node's memory is used for."},
		{name: "doctor", arity: 2, run: memoryDoctor, tips: tips,
			summary: "Look for waste in this node's memory, and give advice."},
		{name: "malloc-stats", arity: 2, run: memoryMallocStats, tips: tips,
			summary: "Give the Go runtime's own account of its memory."},
		{name: "purge", arity: 2, flags: lengthy, run: memoryPurge, tips: tipEveryShard,
			summary: "Collect garbage, and give free memory back to the system."},
	}
}

// residentBytes works on Linux only.
func residentBytes() (_ int64, ok bool) {
	statm, err := os.ReadFile("/proc/self/statm")
	if err != nil {
		return 0, false
	}
	var mapped, resident int64
	_, err = fmt.Sscan(string(statm), &mapped, &resident)
	return resident * int64(os.Getpagesize()), err == nil
}

// systemMemory works on Linux only.
func systemMemory() (_ int64, ok bool) {
	meminfo, err := os.ReadFile("/proc/meminfo")
	if err != nil {
		return 0, false
	}
	var kibibytes int64
	_, err = fmt.Sscanf(string(meminfo), "MemTotal: %d kB", &kibibytes)
	return kibibytes << 10, err == nil
}

// memoryUse is in bytes. Less uncounted, used is what maxmemory applies to. allocated and
// resident are of the whole process; resident is 0 where it cannot be read.
type memoryUse struct{ used, uncounted, peak, startup, allocated, resident, dataset, clients, backlog, log, holes int64 }

func (s *Session) memoryUse() memoryUse {
	x := s.x
	clients := s.surveyClients().memory
	if x.cfg.Settings.Current().MaxMemory == 0 {
		// Under a limit the figures are those that eviction has acted on.
		x.weighBuffers()
	}
	u := x.cfg.Store.Usage()
	m := memoryUse{
		uncounted: x.notCounted(u), startup: u.Fixed, allocated: heap.Allocated(), dataset: x.cfg.Store.Stats().Bytes + x.strongBytes(),
		clients: clients, backlog: u.Backlog, log: x.diskStatus().WaitingBytes, holes: u.Holes,
	}
	m.used = u.Counted + m.uncounted
	m.peak = x.notePeak(m.used)
	m.resident, _ = residentBytes()
	return m
}

func (m *memoryUse) overhead() int64 { return max(m.used-m.dataset, 0) }

// datasetShare is of what has been taken since the start.
func (m *memoryUse) datasetShare() float64 { return ratio(m.dataset, max(m.used-m.startup, m.dataset)) }

func ratio(part, whole int64) float64 { return float64(part) / float64(max(whole, 1)) }

func infoMemory(s *Session, r *report) {
	m := s.memoryUse()
	r.addBytes("used_memory", m.used)
	if m.resident > 0 {
		r.addBytes("used_memory_rss", m.resident)
	}
	r.addBytes("used_memory_peak", m.peak)
	r.add("used_memory_peak_perc", fmt.Sprintf("%.2f%%", 100*ratio(m.used, m.peak)))
	r.addInt("used_memory_overhead", m.overhead())
	r.addInt("used_memory_startup", m.startup)
	r.addInt("used_memory_dataset", m.dataset)
	r.add("used_memory_dataset_perc", fmt.Sprintf("%.2f%%", 100*m.datasetShare()))
	if total, ok := systemMemory(); ok {
		r.addBytes("total_system_memory", total)
	}
	r.addBytes("maxmemory", s.x.cfg.Settings.Current().MaxMemory)
	r.add("maxmemory_policy", s.x.cfg.Settings.Current().EvictionPolicy)
	r.addInt("allocator_allocated", m.allocated)
	r.addInt("allocator_resident", heap.Held())
	r.addInt("allocator_frag_bytes", m.holes)
	if m.resident > 0 {
		r.add("mem_fragmentation_ratio", fmt.Sprintf("%.2f", ratio(m.resident, m.used)))
		r.addInt("mem_fragmentation_bytes", m.resident-m.used)
	}
	r.addInt("mem_not_counted_for_evict", m.uncounted)
	r.addInt("mem_replication_backlog", m.backlog)
	r.addInt("mem_clients_slaves", 0)
	r.addInt("mem_clients_normal", m.clients)
	r.addInt("mem_aof_buffer", m.log)
	r.add("mem_allocator", "go")
	r.addInt("lazyfree_pending_objects", 0)
	infoScripts(s, r)
}

func infoScripts(s *Session, r *report) {
	catalog := s.x.scripts.catalog
	libraries, functions := catalog.Counts()
	r.addInt("number_of_cached_scripts", int64(catalog.Scripts()))
	r.addInt("number_of_functions", int64(functions))
	r.addInt("number_of_libraries", int64(libraries))
}

func memoryStats(s *Session, _ [][]byte) error {
	m, w, keys := s.memoryUse(), s.w, int64(0)
	for db := range store.Databases {
		keys += int64(s.x.withStrongKeys(db, s.tx.Size(db)).Keys)
	}
	fraction := func(name string, f float64) {
		w.BulkString(name)
		w.Double(f)
	}
	w.Map(13 + 2*countTrue(m.resident > 0))
	writeInt(w, "peak.allocated", m.peak)
	writeInt(w, "total.allocated", m.used)
	writeInt(w, "startup.allocated", m.startup)
	writeInt(w, "replication.backlog", m.backlog)
	writeInt(w, "clients.slaves", 0)
	writeInt(w, "clients.normal", m.clients)
	writeInt(w, "aof.buffer", m.log)
	writeInt(w, "overhead.total", m.overhead())
	writeInt(w, "keys.count", keys)
	writeInt(w, "keys.bytes-per-key", m.dataset/max(keys, 1)*min(keys, 1))
	writeInt(w, "dataset.bytes", m.dataset)
	fraction("dataset.percentage", 100*m.datasetShare())
	fraction("peak.percentage", 100*ratio(m.used, m.peak))
	if m.resident > 0 {
		fraction("fragmentation", ratio(m.resident, m.used))
		writeInt(w, "fragmentation.bytes", m.resident-m.used)
	}
	return nil
}

func memoryDoctor(s *Session, _ [][]byte) error {
	m := s.memoryUse()
	if max(m.used, m.resident) < doctorsLeast {
		return s.verbatim([]byte("This node uses too little memory for any waste to show.\n"))
	}
	var text []byte
	for _, symptom := range []struct {
		found  bool
		bytes  int64
		advice string
	}{
		{m.resident > 2*m.allocated, m.resident - m.allocated, "are resident and not in use. MEMORY PURGE gives back what is free."},
		{m.clients > max(m.used, doctorsLeast)/4, m.clients, "are in clients' buffers. CLIENT LIST shows whose, as tot-mem."},
		{m.backlog > max(m.used, doctorsLeast)/4, m.backlog, "are in the backlog of writes for peers. GODWIT MEMBERS shows who lags; repl-backlog-size bounds it."},
		{m.log > max(m.used, doctorsLeast)/4, m.log, "wait to be written to the log: the disk is not keeping up."},
	} {
		if symptom.found {
			text = fmt.Appendf(text, "%d MiB %s\n", symptom.bytes>>20, symptom.advice)
		}
	}
	if text == nil {
		text = []byte("No waste of memory was found.\n")
	}
	return s.verbatim(text)
}

func memoryMallocStats(s *Session, _ [][]byte) error {
	var text []byte
	for _, metric := range metrics.All() {
		if metric.Kind == metrics.KindUint64 && (strings.HasPrefix(metric.Name, "/memory/") || strings.HasPrefix(metric.Name, "/gc/")) {
			text = fmt.Appendf(text, "%s %d\n", metric.Name, heap.Sum(metric.Name))
		}
	}
	return s.verbatim(text)
}

func memoryPurge(s *Session, _ [][]byte) error {
	debug.FreeOSMemory()
	return s.ok()
}
