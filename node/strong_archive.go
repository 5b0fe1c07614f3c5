package node

import (
	"context"
	"time"

	"github.com/godwitdb/godwit/internal/archive"
	"github.com/godwitdb/godwit/internal/config"
)

func (st *strong) archive(settings *config.Live) {
	for rest := time.Duration(0); ; {
		select {
		case <-time.After(rest):
		case <-st.ctx.Done():
			return
		}
		if rest = max(settings.Current().ArchiveInterval, archive.TickInterval); st.archiver.Sync(st.ctx) != nil {
			rest = max(rest, time.Second)
		}
	}
}

// closeArchive follows close, and gives the object store until a timeout to get the rest.
func (st *strong) closeArchive(ctx context.Context, timeout time.Duration, atOnce bool) {
	if st == nil || st.archiver == nil {
		return
	}
	defer st.archiver.Close()
	if atOnce || timeout == 0 {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	if err := st.archiver.Sync(ctx); err != nil {
		st.log.Warn("stopping before the object store has every write to the strong keys", "error", err)
	}
}
