package web

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/godwitdb/godwit/internal/disk"
	"github.com/godwitdb/godwit/internal/wal"
)

// Syncs times the fsyncs of a node's files.
type Syncs struct{ seconds *prometheus.HistogramVec }

// NewSyncs returns Syncs that have timed nothing.
func NewSyncs() *Syncs {
	return &Syncs{prometheus.NewHistogramVec(prometheus.HistogramOpts{
		Name: "godwit_fsync_duration_seconds", Help: "Time taken by each fsync of a file in dir.",
		Buckets: prometheus.ExponentialBuckets(0.000125, 2, 17),
	}, []string{"file"})}
}

// Time returns dir with its files' fsyncs timed.
func (s *Syncs) Time(dir disk.Dir) disk.Dir { return timedDir{dir, s} }

type timedDir struct {
	disk.Dir
	syncs *Syncs
}

func (d timedDir) Edit(name string) (disk.File, error)   { return d.open(d.Dir.Edit, name) }
func (d timedDir) Create(name string) (disk.File, error) { return d.open(d.Dir.Create, name) }

func (d timedDir) open(how func(string) (disk.File, error), name string) (disk.File, error) {
	f, err := how(name)
	if err != nil {
		return nil, err
	}
	kind := "other"
	if id, ok := wal.ParseName(strings.TrimSuffix(name, disk.TempSuffix)); ok && id.Kind == wal.Segment {
		kind = "log"
	} else if ok {
		kind = "checkpoint"
	}
	return timedFile{f, d.syncs.seconds.WithLabelValues(kind)}, nil
}

type timedFile struct {
	disk.File
	seconds prometheus.Observer
}

func (f timedFile) Sync() error {
	defer prometheus.NewTimer(f.seconds).ObserveDuration()
	return f.File.Sync()
}
