package persist

// Mark returns a point in the log that follows every write so far.
func (k *Keeper) Mark() uint64 { return k.log.Appended() }

// Synced reports whether the writes before a mark would survive a loss of power.
// It never waits for the disk, and asks for no fsync.
func (k *Keeper) Synced(mark uint64) bool {
	// In this order: a log that starts afresh counts as synced, and lost is set before that.
	if k.log.SyncedEntries() < mark || !k.cfg.Settings.Current().AppendOnly {
		return false
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.status.Logging && k.lost.Load() == nil
}
