package command

// godwitStatus is what `godwit status` prints.
func godwitStatus(s *Session, _ [][]byte) error {
	w, t := s.w, s.x.routes()
	states := map[string]string{}
	for _, m := range s.x.members() {
		states[m.Name] = m.State
	}
	unserved := 0
	for p := range t.Owners {
		unserved += countTrue(!t.served(p))
	}
	w.Map(7)
	writeText(w, "node", t.name(t.Self))
	writeInt(w, "ready", int64(countTrue(t.Ready)))
	writeInt(w, "replication_factor", int64(t.Factor))
	writeInt(w, "partitions", int64(len(t.Owners)))
	writeInt(w, "moving", int64(t.Moving))
	writeInt(w, "unserved", int64(unserved))
	w.BulkString("members")
	w.Array(len(t.Members))
	for _, m := range t.Members {
		w.Map(11)
		writeText(w, "name", m.Name)
		writeText(w, "region", m.Region)
		writeText(w, "address", m.ClientAddr)
		writeText(w, "state", states[m.Name])
		writeInt(w, "leaving", int64(countTrue(m.Leaving)))
		writeInt(w, "owned", int64(m.Owned))
		writeInt(w, "serving", int64(m.Serving))
		writeInt(w, "filling", int64(m.Filling))
		writeInt(w, "draining", int64(m.Draining))
		writeInt(w, "rtt_us", m.RoundTrip.Microseconds())
		writeInt(w, "lag_us", m.Lag.Microseconds())
	}
	return nil
}
