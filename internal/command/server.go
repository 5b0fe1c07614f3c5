package command

import (
	"bytes"
	"strconv"
	"time"

	"github.com/godwitdb/godwit/internal/config"
	"github.com/godwitdb/godwit/internal/glob"
)

func serverCommands() family {
	const (
		configure = admin | noScript | anytime
		everyNode = "request_policy:all_nodes response_policy:all_succeeded"
	)
	return family{group: "server", commands: []command{
		{name: "time", arity: 1, flags: anytime | fast, run: serverTime, tips: "nondeterministic_output",
			summary: "Read this node's clock."},
		{name: "info", arity: -1, flags: anytime | wholeStore, categories: catDangerous, run: info,
			tips:   "nondeterministic_output request_policy:all_shards response_policy:special",
			syntax: "[section...]", summary: "Report this node's state and statistics."},
		{name: "config", arity: -2, summary: "Read and change this node's settings.", subcommands: []command{
			{name: "get", arity: -3, flags: configure, run: configGet,
				syntax: "pattern...", summary: "Show the settings whose names match."},
			{name: "set", arity: -4, flags: configure, run: configSet, tips: everyNode,
				syntax: "(name value)...", summary: "Change settings on this node, all of them or none."},
			{name: "rewrite", arity: 2, flags: configure, run: configRewrite, tips: everyNode,
				summary: "Save this node's settings in its configuration file."},
			{name: "resetstat", arity: 2, flags: configure, run: configResetStat, tips: everyNode,
				summary: "Start the totals in INFO again from zero."},
			helpCommand(),
		}},
		{name: "module", arity: -2, summary: "Ask about Redis modules, which Godwit cannot load.", subcommands: []command{
			{name: "list", arity: 2, flags: admin | noScript, run: moduleList, tips: "nondeterministic_output_order",
				summary: "List the loaded modules: none."},
			helpCommand(),
		}},
	}}
}

func moduleList(s *Session, _ [][]byte) error {
	s.w.Array(0)
	return nil
}

func serverTime(s *Session, _ [][]byte) error {
	now := time.Unix(0, s.now)
	s.w.Array(2)
	s.w.BulkString(strconv.FormatInt(now.Unix(), 10))
	s.w.BulkString(strconv.Itoa(now.Nanosecond() / 1000))
	return nil
}

func configGet(s *Session, args [][]byte) error {
	var matches []config.Pair
	for _, setting := range s.x.cfg.Settings.All() {
		for _, pattern := range args[2:] {
			if bytes.ContainsAny(pattern, "[*?") {
				if !glob.MatchFold(pattern, []byte(setting.Name)) {
					continue
				}
			} else if is(pattern, setting.Name) {
				// Redis gives a plain name back in the client's spelling.
				setting.Name = string(pattern)
			} else {
				continue
			}
			matches = append(matches, setting)
			break
		}
	}
	s.w.Map(len(matches))
	for _, setting := range matches {
		writeText(s.w, setting.Name, setting.Value)
	}
	return nil
}

func configSet(s *Session, args [][]byte) error {
	if len(args)%2 != 0 {
		return errSyntax
	}
	var pairs []config.Pair
	for i := 2; i < len(args); i += 2 {
		pairs = append(pairs, config.Pair{Name: string(args[i]), Value: string(args[i+1])})
	}
	if err := s.x.cfg.Settings.Set(pairs); err != nil {
		return errorf("%v", err)
	}
	s.x.tracking.trim()
	if s.x.cfg.Store.Crowded() {
		s.evict(configSetEvicts)
	}
	return s.ok()
}

func configResetStat(s *Session, _ [][]byte) error {
	s.recordTally()
	s.x.resetTotals()
	s.x.replication.source.ResetCounts()
	return s.ok()
}
