package command

import (
	"strings"
	"time"
	"unicode"
)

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
