package command

import (
	"strconv"
	"time"
)

func serverCommands() family {
	const configure = admin | noScript | anytime
	return family{group: "server", commands: []command{
		{name: "time", arity: 1, flags: anytime | fast, run: serverTime, tips: tipAnyOutput,
			summary: "Read this node's clock."},
		{name: "info", arity: -1, flags: anytime | wholeStore, categories: catDangerous, run: info,
			tips:   "nondeterministic_output request_policy:all_shards response_policy:special",
			syntax: "[section...]", summary: "Report this node's state and statistics."},
		{name: "config", arity: -2, summary: "Read and change this node's settings.", subcommands: []command{
			{name: "get", arity: -3, flags: configure, run: configGet,
				syntax: "pattern...", summary: "Show the settings whose names match."},
			{name: "set", arity: -4, flags: configure, run: configSet, tips: tipEveryNode,
				syntax: "(name value)...", summary: "Change settings on this node, all of them or none."},
			{name: "rewrite", arity: 2, flags: configure, run: configRewrite, tips: tipEveryNode,
				summary: "Save this node's settings in its configuration file."},
			{name: "resetstat", arity: 2, flags: configure, run: configResetStat, tips: tipEveryNode,
				summary: "Start the totals in INFO again from zero."},
			helpCommand(),
		}},
		{name: "module", arity: -2, summary: "Ask about Redis modules, which Godwit cannot load.", subcommands: []command{
			{name: "list", arity: 2, flags: admin | noScript, run: moduleList, tips: tipAnyOrder,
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
