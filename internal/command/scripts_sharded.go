package command

const (
	errNotLocal  replyError = "ERR Script attempted to access a non local key in a cluster node"
	errNoCluster replyError = "ERR Can not run script on cluster, 'no-cluster' flag is set."
)

// forbidWhenSpread refuses a script what a client would be refused where keys are spread over nodes.
func (x *Executor) forbidWhenSpread(c *command, args [][]byte) error {
	redirects := x.cfg.Settings.Current().ClusterEnabled
	if !redirects && !x.cfg.Store.Selective() {
		return nil
	}
	return (&router{redirects: redirects}).forbid(c, args)
}

// callOnServed runs a script's command over the whole keyspace, which for a script is
// what this node serves.
func (s *Session) callOnServed(c *command, args [][]byte) {
	served := []int{}
	for p := range s.x.systemPartition() {
		if s.tx.ServesPartition(p) {
			served = append(served, p)
		}
	}
	s.tx.Limit(served)
	defer s.tx.Limit(nil)
	s.call(c, args)
}
