package command

import (
	"fmt"
	"strings"
	"time"
	"unicode"

	"github.com/godwitdb/godwit/internal/persist"
)

func infoPersistence(s *Session, r *report) {
	st, settings, now := s.x.diskStatus(), s.x.cfg.Settings.Current(), time.Unix(0, s.now)
	flag := func(name string, on bool) { r.addInt(name, int64(countTrue(on))) }
	status := func(name string, err error) { r.add(name, map[bool]string{true: "ok", false: "err"}[err == nil]) }
	seconds := func(name string, d time.Duration, known bool) {
		r.addInt(name, map[bool]int64{true: int64(max(d, 0) / time.Second), false: -1}[known])
	}
	// One that has been asked for counts as begun, unless it must wait for another.
	running := st.Running &^ persist.ForFlush
	if running == 0 {
		running, st.Scheduled, st.RunningSince = st.Scheduled, 0, now
	}
	if settings.AppendOnly && !st.Logging && !st.Loading && s.x.cfg.Keeper != nil {
		st.Scheduled |= persist.ForLog &^ running
	}
	saving, rewriting := (running|st.Scheduled)&persist.ForSave != 0, running&persist.ForLog != 0

	flag("loading", st.Loading)
	flag("async_loading", false)
	r.addInt("rdb_changes_since_last_save", st.Changes)
	flag("rdb_bgsave_in_progress", saving)
	r.addInt("rdb_last_save_time", st.LastSave.Unix())
	status("rdb_last_bgsave_status", st.SaveError)
	seconds("rdb_last_bgsave_time_sec", st.LastDuration, st.Saves > 0)
	seconds("rdb_current_bgsave_time_sec", now.Sub(st.RunningSince), saving)
	r.addInt("rdb_saves", st.Saves)
	r.addInt("rdb_last_load_keys_expired", st.KeysExpired)
	r.addInt("rdb_last_load_keys_loaded", st.KeysLoaded)
	flag("aof_enabled", settings.AppendOnly && s.x.cfg.Keeper != nil)
	flag("aof_rewrite_in_progress", rewriting)
	flag("aof_rewrite_scheduled", st.Scheduled&persist.ForLog != 0)
	seconds("aof_last_rewrite_time_sec", st.LastDuration, st.Rewrites > 0)
	seconds("aof_current_rewrite_time_sec", now.Sub(st.RunningSince), rewriting)
	status("aof_last_bgrewrite_status", st.SaveError)
	r.addInt("aof_rewrites", st.Rewrites)
	r.addInt("aof_rewrites_consecutive_failures", st.Failures)
	status("aof_last_write_status", st.LogError)
	if settings.AppendOnly && s.x.cfg.Keeper != nil {
		r.addInt("aof_current_size", st.CheckpointBytes+st.LogBytes)
		r.addInt("aof_base_size", st.CheckpointBytes)
		flag("aof_pending_rewrite", st.Scheduled&persist.ForLog != 0)
		r.addInt("aof_buffer_length", st.WaitingBytes)
	}
	infoArchive(s, r)
	if st.Loading {
		r.addInt("loading_start_time", st.LoadStarted.Unix())
		r.addInt("loading_total_bytes", st.BytesToLoad)
		r.addInt("loading_loaded_bytes", st.LoadedBytes)
		r.add("loading_loaded_perc", fmt.Sprintf("%.2f", 100*float64(st.LoadedBytes)/float64(max(st.BytesToLoad, 1))))
		r.addInt("loading_eta_seconds", max(int64(now.Sub(st.LoadStarted)/time.Second)*(st.BytesToLoad-st.LoadedBytes)/(st.LoadedBytes+1), 1))
	}
}

// infoArchive is the object store's part of INFO persistence.
func infoArchive(s *Session, r *report) {
	if s.x.cfg.Archiver == nil {
		r.add("object_store_status", "off")
		return
	}
	st := s.x.cfg.Archiver.Status()
	// Only an archive that has everything shows no lag.
	var lag int64
	if st.Behind {
		lag = max(int64(time.Unix(0, s.now).Sub(st.CompleteAt)/time.Second), 1)
	}
	var lastError string
	if st.LastError != nil {
		// Clients read a value with "," and "=" as a list of fields.
		lastError = strings.Join(strings.FieldsFunc(st.LastError.Error(), func(r rune) bool { return r == '=' || r == ' ' || !unicode.IsPrint(r) }), " ")
	}
	r.add("object_store_status", string(st.State))
	r.addInt("object_store_lag_seconds", lag)
	r.addInt("object_store_uploaded_bytes", st.UploadedBytes)
	r.addInt("object_store_held_bytes", st.HeldBytes)
	r.addInt("object_store_budget_overruns", st.Overruns)
	r.addInt("object_store_errors", st.Failures)
	r.add("object_store_last_error", lastError)
}
